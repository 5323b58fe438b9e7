#pragma once

/// A follower in the simulation that runs the library's Poller, which resumes from its cursor after any failure.

#include <memory>
#include <optional>

#include "tests/sim/client.h"

namespace khazana::sim {

/// Follows records through `client`, until it is destroyed.
class Subscriber {
 public:
  Subscriber(World& world, Client& client, request::Follow request);
  Subscriber(const Subscriber&) = delete;
  Subscriber& operator=(const Subscriber&) = delete;
  ~Subscriber();

  /// The next batch, or nothing if `wait` has passed or there is no cursor yet. An error ends the subscription.
  [[nodiscard]] Task<std::optional<reply::Records>> next(Duration wait);

 private:
  class Source;

  World& world_;
  std::shared_ptr<Source> source_;
  bool polling_ = false;
};

}  // namespace khazana::sim

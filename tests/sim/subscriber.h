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

  /// The next batch, or nothing if none has come within `wait`. An error ends the subscription. A batch that only says
  /// `cut_off` has an empty `kid`, and no cursor, if no other batch came before it.
  [[nodiscard]] Task<std::optional<reply::Records>> next(Duration wait);

 private:
  class Source;

  World& world_;
  std::shared_ptr<Source> source_;
  bool polling_ = false;
};

}  // namespace khazana::sim

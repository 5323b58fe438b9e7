#pragma once

/// Makes an outgoing connection without blocking. It looks up the host, and tries each of its addresses in turn.

#include <chrono>
#include <functional>
#include <optional>
#include <string>

#include "kclient/transport/endpoint.h"
#include "kclient/transport/loop.h"
#include "kclient/transport/name_lookup.h"
#include "kclient/transport/socket.h"

namespace khazana::transport {

/// One attempt to connect. Destroying it cancels the attempt.
class Dialer {
 public:
  /// Called once, from the loop. It may destroy the Dialer.
  using Outcome = std::function<void(Result<Descriptor>)>;

  Dialer(Loop& loop, Address address, Duration timeout, Outcome on_outcome);
  Dialer(const Dialer&) = delete;
  Dialer& operator=(const Dialer&) = delete;

 private:
  using Clock = std::chrono::steady_clock;

  void begin();
  void on_resolved(Result<Endpoints> endpoints);
  void try_next();
  void on_writable();
  void on_timer();
  void conclude(Result<Descriptor> outcome);
  [[nodiscard]] Duration time_left() const;

  Loop& loop_;
  Address address_;
  Duration timeout_;
  Clock::time_point started_ = Clock::now();
  Outcome on_outcome_;

  std::optional<NameLookup> lookup_;
  Endpoints endpoints_;
  std::size_t next_ = 0;
  std::string failure_;
  Descriptor socket_;
  std::optional<ReadinessWatch> watch_;
  Timer timer_;
  Task begin_;
};

}  // namespace khazana::transport

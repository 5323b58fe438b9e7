#pragma once

/// Resolves host names without blocking the event loop.

#include <chrono>
#include <cstddef>
#include <functional>
#include <optional>
#include <string>

#include "kclient/transport/endpoint.h"
#include "kclient/transport/loop.h"

namespace khazana::transport {

/// Waits for a host name's endpoints, without blocking. Destroying it stops waiting.
///
/// The system cannot cancel a lookup, so each runs on a thread of its own that nobody joins, and one that hangs delays
/// nothing else. Callers that want the same address share one lookup, so redialling starts no more threads.
class NameLookup {
 public:
  /// Called once, from the loop. It may destroy the NameLookup.
  using Outcome = std::function<void(Result<Endpoints>)>;

  /// The most addresses that a process looks up at a time. One more fails at once.
  static constexpr std::size_t kMostRunning = 1024;
  /// An answer that took this long may have come after its callers gave up. That happens to every lookup while the
  /// first name server is down. Such an answer is cached for their next attempt.
  static constexpr std::chrono::milliseconds kSlow{500};
  static constexpr std::chrono::seconds kKeepSlowAnswer{15};

  NameLookup(Loop& loop, const Address& address, Outcome on_outcome);
  NameLookup(const NameLookup&) = delete;
  NameLookup& operator=(const NameLookup&) = delete;
  ~NameLookup();

 private:
  class Table;

  /// The table's lock must be held.
  void tell(const Result<Endpoints>& outcome);
  void on_told();

  std::string address_;
  Outcome on_outcome_;
  std::optional<Result<Endpoints>> outcome_;  ///< Guarded by the table's lock.
  Wakeup told_;
};

}  // namespace khazana::transport

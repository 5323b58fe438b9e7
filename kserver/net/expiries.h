#pragma once

/// Notices when the keys of open connections expire.

#include <chrono>
#include <functional>
#include <set>
#include <unordered_map>
#include <utility>

#include "kclient/transport/loop.h"
#include "kserver/core/runtime/driver.h"

namespace khazana::net {

/// The wall clock in seconds. A finer unit would overflow at the latest possible expiry.
[[nodiscard]] std::chrono::sys_seconds wall_seconds();

/// One timer serves all the connections.
class Expiries {
 public:
  Expiries(transport::Loop& loop, std::function<void(core::ConnectionId)> on_expired);

  void add(core::ConnectionId id, std::chrono::sys_seconds time);
  void remove(core::ConnectionId id);

 private:
  void on_timer();
  void arm();

  std::function<void(core::ConnectionId)> on_expired_;
  std::unordered_map<core::ConnectionId, std::chrono::sys_seconds> times_;
  std::set<std::pair<std::chrono::sys_seconds, core::ConnectionId>> in_order_;
  transport::Timer timer_;
};

}  // namespace khazana::net

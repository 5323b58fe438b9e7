#pragma once

/// Limits how many accepted connections may be waiting to prove that they hold a key, and for how long.

#include <chrono>
#include <cstddef>
#include <map>
#include <optional>
#include <set>
#include <string>

#include "kclient/transport/descriptor.h"
#include "khazana/text.h"
#include "kserver/core/runtime/driver.h"

namespace khazana::net {

struct HandshakeLimits {
  std::size_t count = 512;
  Duration time = std::chrono::seconds(5);
};

/// Where a connection comes from.
struct Caller {
  std::string host;  ///< For the log.
  /// An IPv4 address, or the /64 prefix of an IPv6 address, since one machine may own that whole prefix.
  std::string network;
};

/// Both fields are empty if the connection has already closed.
[[nodiscard]] Caller caller_of(const transport::Descriptor& socket);

/// A new connection is never rejected. When there are too many, the network with the most pending handshakes loses its
/// oldest, so a flood from one network only displaces its own connections.
class Handshakes {
 public:
  explicit Handshakes(HandshakeLimits limits) : limits_(limits) {}

  /// If the limit is exceeded, returns the connection that the caller must close and remove.
  [[nodiscard]] std::optional<core::ConnectionId> add(core::ConnectionId id, Caller caller);
  void remove(core::ConnectionId id);

  /// Empty if `id` has no pending handshake.
  [[nodiscard]] std::string host_of(core::ConnectionId id) const;
  [[nodiscard]] Duration timeout() const { return limits_.time; }

 private:
  HandshakeLimits limits_;
  std::map<core::ConnectionId, Caller> callers_;
  std::map<std::string, std::set<core::ConnectionId>> by_network_;  ///< Ids ascend, so the oldest is first.
};

}  // namespace khazana::net

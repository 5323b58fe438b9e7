#pragma once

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
  std::string host;     ///< For the log.
  std::string network;  ///< An IPv4 address, or the first half of an IPv6 one, since one machine may have all the rest.
};

/// Both parts are empty if the connection has gone already.
[[nodiscard]] Caller caller_of(const transport::Descriptor& socket);

/// The accepted connections that have yet to prove that they hold a key. A newcomer is never turned away: when there
/// are too many, the network that has the most loses its oldest. So a crowd from one place displaces only itself.
class Handshakes {
 public:
  explicit Handshakes(HandshakeLimits limits) : limits_(limits) {}

  /// Returns the connection that must be closed and removed to make room, if one must.
  [[nodiscard]] std::optional<core::ConnectionId> add(core::ConnectionId id, Caller caller);
  void remove(core::ConnectionId id);

  /// Empty if `id` is not among them.
  [[nodiscard]] std::string host_of(core::ConnectionId id) const;
  [[nodiscard]] Duration patience() const { return limits_.time; }

 private:
  HandshakeLimits limits_;
  std::map<core::ConnectionId, Caller> callers_;
  std::map<std::string, std::set<core::ConnectionId>> by_network_;  ///< Ids rise, so the oldest is first.
};

}  // namespace khazana::net

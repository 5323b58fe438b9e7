#pragma once

/// The UDP and TCP transport of the router's DNS server.

#include <chrono>
#include <cstddef>
#include <functional>
#include <list>
#include <optional>
#include <string>
#include <string_view>

#include "tools/apps/edge/ip_address.h"
#include "tools/shared/cli/descriptor.h"
#include "tools/shared/cli/wakeup.h"

namespace khazana::tools::edge::placement {

/// Takes the interface out of a received datagram's packet information, so that a reply with it goes by the routing
/// table: the way back may be another than the way in. An IPv6 link-local address keeps it, and means nothing without.
void forget_interface(msghdr& message);

/// Carries DNS messages over UDP and TCP at one port, on the one thread that calls it.
class DnsServer {
 public:
  using Responder =
      std::function<std::optional<std::string>(std::string_view query, const IpAddress& sender, bool is_over_udp)>;

  /// A further connection closes the one that has been idle for longest.
  static constexpr std::size_t kMostConnections = 256;
  static constexpr std::chrono::seconds kIdleTime{10};

  /// Port 0 asks for any that is free for both.
  [[nodiscard]] static Result<DnsServer> listen(Endpoint endpoint);

  [[nodiscard]] const Endpoint& endpoint() const { return endpoint_; }
  /// Waits for work or for `wakeup`, and does what can be done without waiting.
  void turn(const Responder& respond, const Wakeup& wakeup);

 private:
  struct Connection {
    Descriptor socket;
    IpAddress sender;
    Instant answered_at;
    std::string input;
    std::string output;  ///< Nothing more is read until this has gone.
  };

  DnsServer() = default;
  void watch(const Descriptor& socket, int operation, bool for_output) const;
  void answer_datagram(const Responder& respond) const;
  void accept_connection();
  /// False once it has ended.
  [[nodiscard]] bool converse(Connection& connection, const Responder& respond) const;

  Endpoint endpoint_;
  Descriptor udp_;
  Descriptor tcp_;
  Descriptor poller_;
  std::list<Connection> connections_;
};

}  // namespace khazana::tools::edge::placement

#pragma once

/// Manages each link's optional second connection. It carries only the replies to background fetches, so that they
/// never sit ahead of other traffic in a socket buffer. The server that dialled the link dials this too, when it is
/// first needed.

#include <functional>
#include <map>
#include <memory>
#include <optional>
#include <string>
#include <string_view>

#include "kserver/core/cluster/context.h"

namespace khazana::core {

class BackgroundConnections {
 public:
  using OnLost = std::function<void(ServerId, std::string_view why)>;

  /// `on_lost` is called when a connection that may have carried replies ends. The caller must then end the link, since
  /// nothing else makes the requester ask again.
  BackgroundConnections(Context& context, OnLost on_lost) : context_(context), on_lost_(std::move(on_lost)) {}

  /// Does nothing if the connection exists, or the last attempt was too recent.
  void dial(ServerId peer, const std::string& address, ServerHello own);
  void accept(ServerId peer, ConnectionId connection, ServerHello own);
  /// Call it when the link to `peer` has ended.
  void close(ServerId peer);

  /// ServerId::none if `connection` is not a background connection.
  [[nodiscard]] ServerId peer_of(ConnectionId connection) const;
  /// ConnectionId::none until the connection is up.
  [[nodiscard]] ConnectionId to(ServerId peer) const;

  void on_hello(ServerId peer) { all_.at(peer).up = true; }
  void heard(ServerId peer) { all_.at(peer).heard_at = context_.now(); }
  void on_closed(ServerId peer, std::string_view why);

 private:
  struct Connection {
    ConnectionId id = ConnectionId::none;  ///< None while it waits to be dialled again.
    bool up = false;
    Time heard_at;
    std::unique_ptr<Timer> timer;
  };

  void add(ServerId peer, ConnectionId connection, ServerHello own);
  /// Sends a keep-alive, or gives up a connection that is silent or never came up.
  void service(ServerId peer);

  Context& context_;
  OnLost on_lost_;
  std::map<ServerId, Connection> all_;
  std::map<ConnectionId, ServerId> peers_;
};

}  // namespace khazana::core

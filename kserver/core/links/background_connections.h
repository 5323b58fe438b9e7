#pragma once

#include <functional>
#include <map>
#include <memory>
#include <optional>
#include <string>
#include <string_view>

#include "kserver/core/cluster/context.h"

namespace khazana::core {

/// The second connection of each link that has one. It carries only the answers to background fetches, so that none
/// of them is ever ahead of other traffic in a socket. The end that dialled the link dials this too, when first needed.
class BackgroundConnections {
 public:
  using OnLost = std::function<void(ServerId, std::string_view why)>;

  /// `on_lost` is called when one ends that may have had answers on it. Only the end of its link makes up for those.
  BackgroundConnections(Context& context, OnLost on_lost) : context_(context), on_lost_(std::move(on_lost)) {}

  /// Does nothing if there is one, or the last try was too recent.
  void dial(ServerId peer, const std::string& address, ServerHello own);
  void accept(ServerId peer, ConnectionId connection, ServerHello own);
  /// Its link has ended.
  void close(ServerId peer);

  /// None if it is not one of these.
  [[nodiscard]] ServerId peer_of(ConnectionId connection) const;
  /// None until it is up.
  [[nodiscard]] ConnectionId to(ServerId peer) const;

  void on_hello(ServerId peer) { all_.at(peer).up = true; }
  void heard(ServerId peer) { all_.at(peer).heard_at = context_.now(); }
  void on_closed(ServerId peer, std::string_view why);

 private:
  struct Connection {
    ConnectionId id = ConnectionId::none;  ///< None while it waits to be dialled again.
    bool up = false;
    Time heard_at;
    std::unique_ptr<Timer> next_look;
  };

  void add(ServerId peer, ConnectionId connection, ServerHello own);
  void look_at(ServerId peer);

  Context& context_;
  OnLost on_lost_;
  std::map<ServerId, Connection> all_;
  std::map<ConnectionId, ServerId> peers_;
};

}  // namespace khazana::core

#include "kserver/core/links/background_connections.h"

#include <utility>

#include "schema/require.h"

namespace khazana::core {
namespace {

constexpr Duration kKeepAliveInterval = std::chrono::seconds(5);

}  // namespace

void BackgroundConnections::dial(ServerId peer, const std::string& address, ServerHello own) {
  if (!all_.contains(peer)) {
    add(peer, context_.driver.connect(address), std::move(own));
  }
}

void BackgroundConnections::accept(ServerId peer, ConnectionId connection, ServerHello own) {
  if (to(peer) != ConnectionId::none) {
    context_.outbox.close(connection);
    return on_closed(peer, "it opened a second background connection");
  }
  close(peer);
  add(peer, connection, std::move(own));
  on_hello(peer);
}

void BackgroundConnections::add(ServerId peer, ConnectionId connection, ServerHello own) {
  // Deferred, since it may destroy the timer.
  const auto look = [this, peer] { context_.scheduler.defer([this, peer] { service(peer); }); };
  require(!all_.contains(peer), "a link has at most one background connection");
  all_[peer] = {connection, false, context_.now(), std::make_unique<Timer>(context_.scheduler, look)};
  all_[peer].timer->set(context_.now() + kKeepAliveInterval);
  peers_[connection] = peer;
  context_.driver.count_traffic(connection, context_.meters.peers[peer].traffic);
  own.background = true;
  context_.outbox.send(connection, std::move(own));
}

void BackgroundConnections::close(ServerId peer) {
  if (const auto closed = all_.extract(peer); closed && peers_.erase(closed.mapped().id) > 0) {
    context_.outbox.close(closed.mapped().id);
  }
}

ServerId BackgroundConnections::peer_of(ConnectionId connection) const {
  const auto found = peers_.find(connection);
  return found == peers_.end() ? ServerId::none : found->second;
}

ConnectionId BackgroundConnections::to(ServerId peer) const {
  const auto found = all_.find(peer);
  return found != all_.end() && found->second.up ? found->second.id : ConnectionId::none;
}

void BackgroundConnections::on_closed(ServerId peer, std::string_view why) {
  Connection& connection = all_.at(peer);
  if (connection.up) {
    return on_lost_(peer, why);
  }
  peers_.erase(connection.id);
  context_.outbox.close(std::exchange(connection.id, ConnectionId::none));
}

void BackgroundConnections::service(ServerId peer) {
  const auto found = all_.find(peer);
  if (found == all_.end()) {
    return;
  }
  Connection& connection = found->second;
  if (!connection.up) {
    close(peer);
  } else if (context_.now() > connection.heard_at + kKeepAliveInterval * 4) {
    on_lost_(peer, "its background connection fell silent");
  } else {
    context_.outbox.send(connection.id, peer::Gossip{});
    connection.timer->set(context_.now() + kKeepAliveInterval);
  }
}

}  // namespace khazana::core

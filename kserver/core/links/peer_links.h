#pragma once

/// Manages this server's links to other servers: dialling, handshakes, gossip, and routing the messages that arrive.
/// There is at most one link to each server.

#include <functional>
#include <map>
#include <memory>
#include <optional>
#include <set>
#include <string>
#include <string_view>
#include <vector>

#include "kserver/core/cluster/context.h"
#include "kserver/core/links/background_connections.h"
#include "kserver/core/links/link_plan.h"
#include "kserver/core/links/peer_link.h"
#include "kserver/core/links/search_queue.h"
#include "kserver/core/links/unknown_message_log.h"

namespace khazana::core {

class ClusterJoin;

class PeerLinks {
 public:
  static constexpr Duration kHandshakeTime = std::chrono::seconds(6);

  struct Listener {
    std::function<void(ServerId)> on_up;
    std::function<void(ServerId)> on_down;  ///< What was sent on the link may not have arrived.
    /// The link has been measured for the first time, or its cost or that of a route through it has changed
    /// significantly.
    std::function<void(ServerId)> on_shift;
    std::function<void(ServerId, peer::RegionMessage)> on_message;
    std::function<void(Kid)> on_progress;  ///< Part of a long message or backlog of the region has left or arrived.
    /// A server asks this one to retire. Reply with `answer_retire`.
    std::function<void(ServerId, bool force)> on_retire;
    std::function<void(ServerId, std::string)> on_still_needed;
    /// Whether `on_down` is still taking effect, in which case a new link is refused.
    std::function<bool(ServerId)> is_going_down;
  };

  PeerLinks(Context& context, ClusterJoin& cluster_join, Listener listener);

  /// An accepted connection has identified itself as a server.
  void on_hello(ConnectionId connection, const ServerHello& hello);
  [[nodiscard]] bool owns(ConnectionId connection) const {
    return connections_.contains(connection) || background_.peer_of(connection) != ServerId::none;
  }
  void on_message(ConnectionId connection, Message message);
  void on_receiving(ConnectionId connection);
  void on_closed(ConnectionId connection, std::string_view why);
  /// Dials, pings and answers pings. Call it when every copy has settled.
  void end_turn();

  /// Null if there is no link to `peer` now.
  [[nodiscard]] PeerLink* find(ServerId peer);
  /// Whether the server at the other end of the current link has `feature`. False if there is no link. The answer holds
  /// only for this link: the server may come back with another release.
  [[nodiscard]] bool has_feature(ServerId peer, Feature feature) const;
  /// Dials `peer` unless there is a link, or the last attempt was too recent. Returns when to call again.
  Time dial(ServerId peer);
  /// Dropped if there is no link. One region's control messages keep their order. See links/send_queue.h.
  void send(ServerId peer, peer::RegionMessage message, Lane lane);
  /// The same, for a message that ends what `child` holds under its lease from `home`. Until it has left, no heartbeat
  /// renews that lease. With no `home`, it is an ordinary message.
  void send_revocation(ServerId child, peer::RegionMessage message, ServerId home);
  /// For a reply that the Pacer of `peer` has made room for. It skips the queue, and is not ordered with other
  /// messages. With `background`, it uses the link's background connection once that is up.
  void send_fetched(ServerId peer, peer::RegionMessage message, bool background);
  /// These are as in SendQueue.
  [[nodiscard]] bool has_room(ServerId peer, Kid kid);
  void abandon(ServerId peer, Kid kid, std::uint64_t rpc_id);
  void stop_pacing();
  /// Opens the background connection, because background replies are expected in one direction or the other.
  void open_background(ServerId peer);
  [[nodiscard]] const LinkPlan& plan() const { return plan_; }
  [[nodiscard]] SearchQueue& searches() { return searches_; }
  void ping_soon(ServerId peer);
  /// When this server last renewed the leases of `peer`.
  [[nodiscard]] Time renewed_at(ServerId peer) const;
  /// Asks `peer` to retire. It either does, or refuses through `on_still_needed`. Dropped if there is no link.
  void ask_to_retire(ServerId peer, bool force);
  /// Retires this server if it is `dispensable`, and otherwise tells `asker` why not.
  void answer_retire(ServerId asker, const Status& dispensable);
  /// Tells the cluster that `peer` has left for good, without asking `peer`.
  void retire(ServerId peer);
  [[nodiscard]] const ClusterJoin& cluster_join() const { return cluster_join_; }

 private:
  struct Connection {
    ServerId peer = ServerId::none;  ///< Set once the connection is a link.
    std::string dialled;             ///< The address, if this end dialled.
    bool needed = false;             ///< A region has used it, or asked for it.
    bool to_measure = false;         ///< It was dialled only to measure the link.
    bool refused = false;            ///< The other end refused it.
    Time opened;
    /// Set while this hello has the id or name of a server that already has a link. If that link answers a ping, the
    /// newcomer is a duplicate and is refused. If the link ends, the server has restarted and this replaces it.
    std::optional<ServerHello> waiting_hello;
    std::unique_ptr<Timer> timer;
  };

  struct Address {
    bool dialling = false;
    Time next_try = Time::min();
    Duration backoff{};
    bool is_own = false;  ///< The last attempt reached this server itself.
  };

  Time dial(const std::string& address, bool to_measure = false);
  /// The linked server that has the same id as `hello`, or if `hello` is from a new server, the same name.
  [[nodiscard]] ServerId find_duplicate(const ServerHello& hello) const;
  void accept_hello(ConnectionId connection, const ServerHello& hello);
  void establish(ConnectionId connection, const ServerHello& hello);
  void enqueue(ServerId peer, Message message, Lane lane = Lane::control, ServerId revokes = ServerId::none);
  /// Lets what is queued for `peer` leave once this turn's writes are durable, followed by the answers to its Pings.
  void seal(ServerId peer, std::vector<PingAnswer> answers);
  void on_fragment(ServerId peer, const peer::Fragment& fragment);
  void on_link_message(ServerId peer, Message message);
  void on_region_message(ServerId peer, peer::RegionMessage message);
  /// Makes a reply from an earlier or later release into one that the code which waits for it understands.
  void adapt_reply(ServerId peer, peer::RpcReply::Body& reply) const;
  void on_background_message(ServerId peer, Message message);
  /// Passes a heartbeat or measurement to `link`. Returns false for any other message.
  static bool pass_to_link(PeerLink& link, Message& message);
  void note_measurements(ConnectionId connection, PeerLink& link);
  void learn_and_gossip(const std::vector<PeerInfo>& peers, ServerId from, bool first_hand);
  void refuse(ConnectionId connection, Error error);
  void drop(ConnectionId connection, std::string_view why);
  void forget(ConnectionId connection, std::string_view why);
  void add(ConnectionId connection, std::string dialled);
  /// Does whatever is due on the connection: pings, decides on a waiting hello, or gives up after silence.
  void service(ConnectionId connection);
  /// Resets the back-off for the addresses of the join list.
  void hurry_joining();
  /// Dials the servers that should have a link, and returns when to call it again.
  Time keep_connected();

  Context& context_;
  ClusterJoin& cluster_join_;
  Listener listener_;
  LinkPlan plan_;
  SearchQueue searches_;
  BackgroundConnections background_;
  UnknownMessageLog unknown_messages_;
  std::map<ConnectionId, Connection> connections_;
  std::map<ServerId, PeerLink> links_;
  std::map<std::string, Address> addresses_;
  std::map<ServerId, Time> renewed_at_;
  std::set<ServerId> pinged_by_;
  std::set<ServerId> unsealed_;  ///< Those for which this turn has queued messages.
  std::set<ConnectionId> due_;   ///< Connections to service before this turn ends.
  bool announced_ = false;
  bool should_dial_ = true;  ///< It may be time to dial.
  Timer timer_;
};

}  // namespace khazana::core

#pragma once

#include <functional>
#include <map>
#include <memory>
#include <optional>
#include <set>
#include <string>
#include <string_view>

#include "kserver/core/cluster/context.h"
#include "kserver/core/links/background_connections.h"
#include "kserver/core/links/link_plan.h"
#include "kserver/core/links/peer_link.h"

namespace khazana::core {

class ClusterJoin;

/// This server's links: dialling, handshakes and gossip. There is at most one link to each server.
class PeerLinks {
 public:
  static constexpr Duration kHandshakeTime = std::chrono::seconds(6);

  struct Listener {
    std::function<void(ServerId)> on_up;
    std::function<void(ServerId)> on_down;   ///< What was sent on the link may not have arrived.
    std::function<void(ServerId)> on_shift;  ///< It has been measured, or it or a route through it has changed much.
    std::function<void(ServerId, peer::RegionMessage)> on_message;
    std::function<Status(bool force)> on_retire;  ///< Asks whether the cluster can do without this server.
    std::function<void(ServerId, std::string)> on_still_needed;
  };

  PeerLinks(Context& context, ClusterJoin& cluster_join, Listener listener);

  /// A connection that was accepted has said that it is a server.
  void on_hello(ConnectionId connection, const ServerHello& hello);
  [[nodiscard]] bool owns(ConnectionId connection) const {
    return connections_.contains(connection) || background_.peer_of(connection) != ServerId::none;
  }
  void on_message(ConnectionId connection, Message message);
  void on_receiving(ConnectionId connection);
  void on_closed(ConnectionId connection, std::string_view why);
  /// Dials, pings and answers pings. Call it when every copy has settled.
  void end_turn();

  /// Null if there is none now.
  [[nodiscard]] PeerLink* find(ServerId peer);
  /// Dials it unless there is a link, or the last try was too recent. Returns when it is worth asking again.
  Time dial(ServerId peer);
  /// Dropped if there is no link.
  void send(ServerId peer, peer::RegionMessage message, Lane lane);
  /// On the link's second connection, or in its bulk lane until that is up. In no order with other messages.
  void send_in_background(ServerId peer, peer::RegionMessage message);
  /// There will be answers in the background, one way or the other.
  void open_background(ServerId peer);
  [[nodiscard]] const LinkPlan& plan() const { return plan_; }
  void ping_soon(ServerId peer);
  /// When this server last renewed the leases of `peer`.
  [[nodiscard]] Time renewed_at(ServerId peer) const;
  /// It answers by retiring, or through `on_still_needed`. Dropped if there is no link.
  void ask_to_retire(ServerId peer, bool force);
  /// Tells the cluster that `peer` has left it for good, without asking that.
  void retire(ServerId peer);
  [[nodiscard]] const ClusterJoin& cluster_join() const { return cluster_join_; }

 private:
  struct Connection {
    ServerId peer = ServerId::none;  ///< Once it is a link.
    std::string dialled;             ///< The address, if this end dialled.
    bool needed = false;             ///< A region has used it, or asked for it.
    bool to_measure = false;         ///< That is all it was dialled for.
    bool refused = false;            ///< By the other end.
    Time opened;
    /// It claims the id or name of a server that seems to be linked, and waits to see whether that one answers.
    std::optional<ServerHello> claim;
    std::unique_ptr<Timer> next_look;
  };

  struct Address {
    bool dialling = false;
    Time next_try = Time::min();
    Duration backoff{};
    bool is_own = false;  ///< This server itself answered the last call.
  };

  Time dial(const std::string& address, bool to_measure = false);
  /// The linked server that has the id of `hello`, or else, if that is from a new server, its name.
  [[nodiscard]] ServerId rival_of(const ServerHello& hello) const;
  void greet(ConnectionId connection, const ServerHello& hello);
  void establish(ConnectionId connection, const ServerHello& hello);
  void on_link_message(ServerId peer, Message message);
  void on_retire(ConnectionId connection, peer::Retire request);
  void on_background_message(ServerId peer, Message message);
  /// Returns false if it is none of a link's own.
  static bool pass_to_link(PeerLink& link, Message& message);
  void note_measurements(ConnectionId connection, PeerLink& link);
  void spread(const std::vector<PeerInfo>& peers, ServerId from, bool first_hand);
  void refuse(ConnectionId connection, Error error);
  void drop(ConnectionId connection, std::string_view why);
  void forget(ConnectionId connection, std::string_view why);
  void add(ConnectionId connection, std::string dialled);
  /// Pings, decides a claim, or gives the connection up, if it is time to.
  void look_at(ConnectionId connection);
  /// Ends the back-off from the addresses of the join list.
  void hurry_joining();
  Time keep_connected();

  Context& context_;
  ClusterJoin& cluster_join_;
  Listener listener_;
  LinkPlan plan_;
  BackgroundConnections background_;
  std::map<ConnectionId, Connection> connections_;
  std::map<ServerId, PeerLink> links_;
  std::map<std::string, Address> addresses_;
  std::map<ServerId, Time> renewed_at_;
  std::set<ServerId> pinged_by_;
  std::set<ConnectionId> due_;  ///< To look at before this turn ends.
  bool announced_ = false;
  bool attention_ = true;  ///< It may be time to dial.
  Timer timer_;
};

}  // namespace khazana::core

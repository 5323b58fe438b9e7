#pragma once

/// The simulated network: connections that behave as TCP does, over wires that can be slowed and cut.

#include <array>
#include <deque>
#include <map>
#include <memory>
#include <set>
#include <string>
#include <utility>
#include <vector>

#include "schema/frame.h"
#include "tests/sim/describe.h"
#include "tests/sim/world.h"

namespace khazana::sim {

using core::ConnectionId;

/// Something with connections: a server or a client. `machine` says where it runs.
class Node {
 public:
  Node(std::string node_name, std::size_t node_machine) : name(std::move(node_name)), machine(node_machine) {}
  Node(const Node&) = delete;
  Node& operator=(const Node&) = delete;
  virtual ~Node() = default;

  virtual void on_accepted(ConnectionId /*connection*/) {}
  virtual void on_message(ConnectionId connection, Message message) = 0;
  virtual void on_receiving(ConnectionId /*connection*/) {}
  virtual void on_closed(ConnectionId connection) = 0;

  const std::string name;
  const std::size_t machine;
};

/// A site's way out. All that leaves by it waits in one queue without limit, before its wire's delay.
struct Uplink {
  std::uint64_t bytes_per_second = 0;
  Time busy_until;
};

/// The way from one machine to another.
struct Wire {
  Duration delay = 20us;
  Duration jitter{};
  std::uint64_t bytes_per_second = 100 << 20;
  /// All its connections share one queue without limit, as at a bad router. Else each lane has the wire to itself.
  bool one_queue = false;
  Time busy_until;
  int cuts = 0;  ///< While there are any, what is sent waits in silence, as it does under TCP.
  Uplink* uplink = nullptr;
  std::uint64_t bytes_carried = 0;
  std::uint64_t region_bytes = 0;     ///< Those of them that were about a region, and not the upkeep of a link.
  Duration longest_heartbeat_wait{};  ///< The most that a Ping, Pong or Echo has taken beyond `delay`.
  std::uint64_t closes = 0;           ///< How often a connection over it has ended.
};

enum class Exit {
  clean,
  killed,      ///< Some of what it had sent is lost.
  power_loss,  ///< And its peers learn of it only when they send.
};

/// Connections that behave as TCP does. Messages travel as real frames.
class Network {
 public:
  explicit Network(World& world) : world_(world) {}

  void listen(const std::string& address, Node& node) { listeners_[address] = &node; }
  /// The calls of core::Driver.
  ConnectionId connect(Node& from, const std::string& address);
  void send(ConnectionId from, const Message& message, core::Lane lane);
  void close(ConnectionId from);

  void remove(Node& node, Exit exit);
  /// Resets one connection of a node on `machine`, if there is any.
  void break_one(std::size_t machine);
  /// Resets every connection between two machines.
  void break_all(std::size_t machine, std::size_t other);

  [[nodiscard]] Wire& wire(std::size_t from, std::size_t to);
  void cut(std::size_t from, std::size_t to) { ++wire(from, to).cuts; }
  /// Undoes one cut.
  void mend(std::size_t from, std::size_t to);
  void mend_all();

  std::uint64_t messages_sent = 0;
  Aliases aliases;
  /// The commits that made `trip` the policy of a region, or kept it so. The trace needs them to read its messages.
  std::set<std::pair<Kid, std::uint64_t>> trip_settings;

 private:
  struct Packet {
    enum class Kind { open, part, frame, close };
    Kind kind = Kind::frame;
    Bytes frame;
  };
  /// One end, and what is on its way to it.
  struct End {
    ConnectionId id = ConnectionId::none;
    Node* node = nullptr;  ///< Null once it has closed.
    std::size_t machine = 0;
    std::multimap<Time, Packet> arriving;
    Time last_control;
    Time last_bulk;
    bool told_of_close = false;
  };
  using Connection = std::shared_ptr<std::array<End, 2>>;
  using Side = std::pair<Connection, std::size_t>;

  [[nodiscard]] bool is_of_trip(const Message& message) const;
  /// Returns when it will arrive.
  Time transmit(const Side& from, Packet packet, core::Lane lane);
  void hang_up(const Side& from);
  void deliver(const Side& to);
  void deliver_frame(End& end, const Bytes& frame);

  void reset(const Connection& connection);
  void lose_some(End& end);

  World& world_;
  std::map<std::string, Node*> listeners_;
  std::deque<std::deque<Wire>> wires_;  ///< By where they start, and where they end.
  std::map<std::pair<std::size_t, std::size_t>, std::vector<Side>> held_up_;
  std::map<ConnectionId, Side> sides_;  ///< Of the ends that are open.
  std::uint64_t last_id_ = 0;
};

}  // namespace khazana::sim

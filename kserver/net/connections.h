#pragma once

/// The table of a server's client and peer connections: accepting, dialling, checking keys, and back-pressure on
/// clients.

#include <cstdint>
#include <functional>
#include <memory>
#include <set>
#include <string>
#include <unordered_map>
#include <utility>
#include <vector>

#include "kclient/transport/stream.h"
#include "khazana/limits.h"
#include "kserver/core/runtime/driver.h"
#include "kserver/core/runtime/permissions.h"
#include "kserver/net/expiries.h"
#include "kserver/net/handshakes.h"
#include "kserver/net/key_ring.h"
#include "kserver/net/log.h"

namespace khazana::net {

using core::ConnectionId;

/// The callbacks to the owner. None is called from inside `connect`, `send` or `close`.
struct ConnectionEvents {
  std::function<void(ConnectionId, core::Permissions)> on_accepted;
  std::function<void(ConnectionId, schema::Message)> on_message;
  /// Part of a message has arrived. May be empty.
  std::function<void(ConnectionId)> on_receiving;
  std::function<void(ConnectionId, std::string_view why)> on_closed;
  /// The server dialled at `address` shares no key with this one. `on_closed` follows. May be empty.
  std::function<void(const std::string& address, std::string_view why)> on_denied;
  /// The bytes that the server has yet to release to this connection. They count towards its output limit.
  std::function<std::uint64_t(ConnectionId)> held_bytes;
  /// The size of all the writes that are waiting for the disk.
  std::function<std::uint64_t()> backlog_bytes;
  /// The slices of work that the last message took, which is usually a small fraction. May be empty.
  std::function<double()> message_cost;
};

/// Stops reading from a client while too many of its replies are unsent, or too many writes are waiting for the disk.
/// It never does that to a peer: the core limits that traffic, and two servers that paused each other would never
/// resume.
///
/// Connections also take turns. In each *round* of the event loop, a peer may cause one slice of work, and the busy
/// clients share another. A connection that has had its share is paused until the next round.
class Connections {
 public:
  static constexpr std::uint64_t kOutputBytes = 2 * limits::kMiB;
  static constexpr std::uint64_t kBacklogBytes = 24 * limits::kMiB;
  /// An accepted connection is dropped if the other machine has not responded for this long. Noticing that may take a
  /// sixth longer.
  static constexpr std::chrono::seconds kSilenceTimeout{30};

  /// If there are keys, every TCP connection uses TLS.
  Connections(transport::Loop& loop, ConnectionEvents events, KeyRing keys = {}, HandshakeLimits limits = {},
              std::chrono::seconds silence_timeout = kSilenceTimeout);

  /// If there are keys, the owner is told of the connection only after it has proved that it holds one.
  void accept_tcp(transport::Descriptor socket);
  /// Accepts a connection that needs no key and has every permission.
  void accept_trusted(transport::Descriptor socket);
  /// Closes the connections whose keys are not in `keys`. Neither the old ring nor the new one may be empty.
  void replace_keys(KeyRing keys);
  /// These four implement the functions of core::Driver with the same names.
  ConnectionId connect(const std::string& address);
  void send(ConnectionId id, const schema::Message& message, core::Lane lane);
  void close(ConnectionId id);
  void count_traffic(ConnectionId id, std::shared_ptr<core::Traffic> traffic);

  /// Resumes the paused clients that no longer need to wait. Call it at the end of each round.
  void review_waiting();
  /// Stops reading from all clients, so that the work in progress can finish.
  void ignore_clients();
  /// Tells every client why the server is stopping.
  void refuse_clients(const Error& error);
  /// Closes every connection, and calls `on_done` once they have delivered what they could.
  void close_all(transport::Callback on_done);

 private:
  struct Connection {
    std::unique_ptr<transport::Stream> stream;  ///< Null from a failure until that has been reported.
    std::string key_id;                         ///< The cluster key that it depends on, if any.
    bool announced = true;                      ///< The owner has been told of it.
    bool probed = false;                        ///< Accepted over TCP, so the other machine could vanish.
    bool received_part = false;                 ///< Part of a message has arrived.
    bool received_message = false;
    bool answered = false;  ///< It has been sent a Reply.
    bool asked = false;     ///< It has sent a Request.
    bool client = false;
    bool paused = false;
    bool closing = false;
    bool has_had_share = false;
    std::uint64_t round = 0;
    double cost = 0;  ///< Of its messages in that round.
  };

  [[nodiscard]] ConnectionId next_id();
  [[nodiscard]] Connection* find_open(ConnectionId id);
  [[nodiscard]] transport::StreamEvents events_for(ConnectionId id, std::string dialled = "");
  void add_trusted(ConnectionId id, transport::Descriptor socket);
  void add_with_key(ConnectionId id, transport::Descriptor socket);
  void drop_vanished();
  void on_secured(ConnectionId id);
  void on_denied(ConnectionId id, const std::string& dialled, std::string_view why);
  void log_refusal(ConnectionId id, std::string_view why);
  void on_message(ConnectionId id, schema::Message message);
  void on_malformed(ConnectionId id, const std::string& why);
  void on_closed(ConnectionId id, std::string_view why);
  void charge(ConnectionId id, double cost);
  void resume_busy();
  void update_flow_control(ConnectionId id);
  void fail_later(ConnectionId id, std::string why);
  void report_failures();
  void forget(ConnectionId id);

  transport::Loop& loop_;
  ConnectionEvents events_;
  KeyRing keys_;
  Handshakes handshakes_;
  Expiries expiries_;
  core::RateLimitedLog refusals_;
  std::uint64_t last_id_ = 0;
  std::unordered_map<ConnectionId, Connection> table_;
  std::set<ConnectionId> waiting_for_disk_;
  std::vector<std::pair<ConnectionId, std::string>> failures_;
  transport::Timer report_failures_;
  std::uint64_t round_ = 0;
  std::vector<ConnectionId> busy_;  ///< Those that have had their share of this round.
  std::size_t busy_before_ = 0;     ///< How many had, in the last round in which any did.
  transport::Timer resume_busy_;
  std::chrono::seconds silence_timeout_;
  transport::Timer drop_vanished_;
  bool probing_ = false;  ///< Whether that timer is running.
  transport::Callback on_all_closed_;
  bool ignoring_clients_ = false;
};

}  // namespace khazana::net

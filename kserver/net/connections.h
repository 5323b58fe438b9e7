#pragma once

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

/// What Connections tells and asks its owner: never from inside `connect`, `send` or `close`.
struct ConnectionEvents {
  std::function<void(ConnectionId, core::Permissions)> on_accepted;
  std::function<void(ConnectionId, schema::Message)> on_message;
  /// Part of a message has arrived. May be empty.
  std::function<void(ConnectionId)> on_receiving;
  std::function<void(ConnectionId, std::string_view why)> on_closed;
  /// The server that was dialled at `address` shares no key with this one. `on_closed` follows. May be empty.
  std::function<void(const std::string& address, std::string_view why)> on_denied;
  /// What the server holds for this connection, which counts as its output.
  std::function<std::uint64_t(ConnectionId)> held_bytes;
  /// Of all writes that wait for the disk.
  std::function<std::uint64_t()> backlog_bytes;
};

/// Every connection of a server, by id. It stops reading from a client that is ahead of its replies or of the disk.
/// It never pauses a link: the core bounds those, and two servers that paused each other would never resume.
class Connections {
 public:
  static constexpr std::uint64_t kOutputBytes = 2 * limits::kMiB;
  static constexpr std::uint64_t kBacklogBytes = 24 * limits::kMiB;
  /// A caller whose machine is silent for this long is dropped, within a sixth of it more.
  static constexpr std::chrono::seconds kSilence{30};

  /// With keys, all TCP is TLS.
  Connections(transport::Loop& loop, ConnectionEvents events, KeyRing keys = {}, HandshakeLimits limits = {},
              std::chrono::seconds silence = kSilence);

  /// If there are keys, the owner hears of it only once it has proved that it holds one.
  void accept_tcp(transport::Descriptor socket);
  /// It needs no key, and may do everything.
  void accept_trusted(transport::Descriptor socket);
  /// Ends the connections whose keys are no longer among them. There must be keys, both before and after.
  void replace_keys(KeyRing keys);
  /// These four are as in core::Driver.
  ConnectionId connect(const std::string& address);
  void send(ConnectionId id, const schema::Message& message, core::Lane lane);
  void close(ConnectionId id);
  void count_traffic(ConnectionId id, std::shared_ptr<core::Traffic> traffic);

  /// Resumes the clients that need no longer wait. Call it when `held_bytes` or `backlog_bytes` may have fallen.
  void review_waiting();
  /// From now on no client is heard, so that the work in hand comes to an end.
  void ignore_clients();
  /// Tells every client why the server cannot go on.
  void refuse_clients(const Error& error);
  /// Closes them all, and calls `on_done` once they have delivered what they could.
  void close_all(transport::Callback on_done);

 private:
  struct Connection {
    std::unique_ptr<transport::Stream> stream;  ///< Null once it has failed, until that is reported.
    std::string key_id;                         ///< Of the cluster key that it rests on, if any.
    bool known = true;                          ///< The owner has heard of it.
    bool probed = false;                        ///< It came in over TCP, so its machine could vanish.
    bool heard_part = false;                    ///< Of a message.
    bool heard_message = false;
    bool answered = false;  ///< It has been sent a Reply.
    bool asked = false;     ///< It has sent a Request.
    bool client = false;
    bool paused = false;
    bool closing = false;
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
  void review(ConnectionId id);
  void fail_later(ConnectionId id, std::string why);
  void report_failures();
  void forget(ConnectionId id);

  transport::Loop& loop_;
  ConnectionEvents events_;
  KeyRing keys_;
  Handshakes handshakes_;
  Expiries expiries_;
  RareLog refusals_;
  std::uint64_t last_id_ = 0;
  std::unordered_map<ConnectionId, Connection> table_;
  std::set<ConnectionId> waiting_for_disk_;
  std::vector<std::pair<ConnectionId, std::string>> failures_;
  transport::Timer report_failures_;
  std::chrono::seconds silence_;
  transport::Timer drop_vanished_;
  bool probing_ = false;  ///< Whether that timer is running.
  transport::Callback on_all_closed_;
  bool ignoring_clients_ = false;
};

}  // namespace khazana::net

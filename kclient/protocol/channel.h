#pragma once

/// A client's requests to its server, across any number of connections. This is where the library decides when to
/// connect, what to send again, when to give up, and whether a failed write was "not applied" or has an unknown
/// outcome.
///
/// The rules:
/// - It connects when it has something to send. If the first connection is refused, requests fail at once, since the
///   address is probably wrong. After that it reconnects with exponential backoff, until each request's timeout.
/// - Requests are sent in order. Those that a broken connection left unanswered are sent again with the same numbers
///   and the `retry` flag, so that the server applies a write at most once. Requests that depend on the old connection
///   fail instead.
/// - A request times out only if it has made no progress, and no earlier request has. A long pipeline is not a failure.
/// - A write that it gives up on fails as `unknown` if the server may have seen it. Otherwise it was not applied.

#include <cstdint>
#include <functional>
#include <map>
#include <optional>
#include <random>
#include <string>

#include "kclient/protocol/driver.h"
#include "kclient/protocol/reply.h"

namespace khazana::kclient {

struct ChannelOptions {
  std::string server;  ///< Its address, for error messages.
  Duration timeout{};  ///< How long a request may go without progress.
  /// With a request's number, this identifies a write across the whole cluster. It must be random.
  schema::ClientId id = schema::ClientId::none;
  std::uint64_t first_number = 1;  ///< Above 0, and below 2^62.
  std::uint64_t jitter_seed = 1;   ///< Spreads out the clients that reconnect after a server's restart.
};

/// A deterministic state machine: what it does depends only on its options and on the calls made to it. It belongs to
/// its driver's thread.
class Channel {
 public:
  Channel(Driver& driver, ChannelOptions options);

  /// Calls `done` exactly once. That is later, unless the channel is closed. A request that names a session may be made
  /// only while `connection` is what it was when the session opened.
  void call(schema::Request::Body body, ReplyHandler done);
  /// Fails every unanswered request, and every later call.
  void close();
  /// Applies to the unanswered requests too.
  void set_timeout(Duration timeout);

  [[nodiscard]] Driver& driver() const { return driver_; }
  [[nodiscard]] bool has_requests() const { return !requests_.empty(); }
  [[nodiscard]] bool is_connected() const { return state_ == State::connected; }
  /// Changes whenever a connection ends.
  [[nodiscard]] std::uint64_t connection() const { return connection_; }
  /// Identifies the request that the next `call` makes.
  [[nodiscard]] schema::RequestId next_request() const { return {options_.id, next_number_}; }
  /// Whether a later call might succeed: the server has been reached before, and the channel is open.
  [[nodiscard]] bool may_reconnect() const { return ever_reached_ && !is_closed(); }
  /// The error for a call that needed a connection that has ended.
  [[nodiscard]] Error lost() const;

  // The driver's events.

  /// Connects if there is a need to, and sends as many waiting requests as the limits allow.
  void flush();
  void on_connected();
  void on_message(schema::Message message);
  /// The operating system has taken some of the queued bytes.
  void on_sent();
  /// The server will not serve this client, for example because they do not share a key.
  void on_refused(const Error& error);
  /// The connection has ended, or could not be made. `reached` says whether anything accepted it.
  void on_closed(const std::string& why, bool reached);
  void on_timer(Driver::Timer timer);

 private:
  enum class State { disconnected, dialling, connected, backing_off };

  struct Pending {
    schema::Message message;
    ReplyHandler done;
    /// When it was made, or when it or an earlier request last made progress. Its timeout counts from here.
    schema::Time progress;
    /// Empty as long as the server cannot have seen it.
    std::optional<schema::Time> first_sent;

    [[nodiscard]] schema::Request& request() { return std::get<schema::Request>(message); }
  };
  /// By request number, which is also the order in which they were made.
  using Requests = std::map<std::uint64_t, Pending>;

  /// A forked child must treat it as closed: the parent's thread may have been halfway through changing it.
  [[nodiscard]] bool is_closed() const { return closed_ || driver_.is_inherited(); }
  /// Whether it was sent on the current connection.
  [[nodiscard]] bool is_in_flight(std::uint64_t number) const { return number < first_unsent_; }

  void send(Requests::iterator pending);
  void on_reply(schema::Reply reply);
  void expire_requests();
  [[nodiscard]] Error timeout_error() const;

  void drop_connection(const std::string& why);
  /// Drops the connection, fails the requests that depended on it, and arranges for the next one.
  void reconnect_later(const std::string& why);
  /// Restarts the timeouts of the requests from `from_number` on.
  void note_progress(std::uint64_t from_number);
  void finish(Requests::iterator pending, Result<schema::Reply::Body> outcome);
  /// Fails it with `error`, or as `unknown` if it is a write that the server may have seen.
  void give_up(Requests::iterator pending, Error error);
  void give_up_on_each(const Error& error, const std::function<bool(Pending&)>& chosen);
  void give_up_on_all(const Error& error);

  Driver& driver_;
  ChannelOptions options_;
  std::minstd_rand jitter_;

  Requests requests_;
  std::uint64_t next_number_;
  std::uint64_t first_unsent_ = 0;  ///< Requests below it were sent on this connection.
  std::uint64_t first_queued_ = 0;  ///< Requests from it on may still be in the driver's queue.
  std::uint64_t in_flight_ = 0;     ///< How many were sent on this connection, and are unanswered.
  schema::Time last_progress_;      ///< Of any request.
  schema::Time last_heard_;         ///< The last sign that the connection is alive.
  bool deadline_timer_runs_ = false;

  State state_ = State::disconnected;
  std::uint64_t connection_ = 1;
  bool served_ = false;  ///< This connection has brought a reply.
  bool ever_reached_ = false;
  bool closed_ = false;
  std::string last_failure_;  ///< Why the last connection, or attempt to connect, ended.
  Duration backoff_{};
};

}  // namespace khazana::kclient

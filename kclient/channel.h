#pragma once

#include <chrono>
#include <cstdint>
#include <functional>
#include <map>
#include <memory>
#include <optional>
#include <random>
#include <string>

#include "kclient/key_source.h"
#include "kclient/reply.h"
#include "kclient/transport/stream.h"

namespace khazana::kclient {

/// The requests that one client has unanswered, and the connection that carries them. It dials when there is
/// something to send, sends again what a broken connection left unanswered, and ends each request in time.
/// Belongs to its loop's thread.
class Channel {
 public:
  Channel(transport::Loop& loop, transport::Address address, KeySource keys, Duration timeout);

  /// `done` is called once: later, unless the channel is closed. A request of a session may be made only while
  /// `connection` is what it was when the session opened.
  void call(schema::Request::Body body, ReplyHandler done);
  /// Fails all that is unanswered, and every later call.
  void close();

  [[nodiscard]] bool is_idle() const { return requests_.empty() && connected_; }
  /// Changes whenever a connection ends.
  [[nodiscard]] std::uint64_t connection() const { return connection_; }
  /// Whether a later call might get through: the server has been reached before, and the channel is open.
  [[nodiscard]] bool worth_waiting_for() const { return ever_connected_ && !is_closed(); }
  /// What a call that needed the last connection is told.
  [[nodiscard]] Error lost() const;

 private:
  using Clock = std::chrono::steady_clock;

  struct Pending {
    schema::Message message;
    ReplyHandler done;
    /// When it was made, or it or an earlier request last moved. Its timeout counts from here.
    Clock::time_point progress;
    std::optional<Clock::time_point> first_sent;

    [[nodiscard]] schema::Request& request() { return std::get<schema::Request>(message); }
  };
  using Requests = std::map<std::uint64_t, Pending>;

  /// In a forked child it is, and the rest of its state may be halfway through a change.
  [[nodiscard]] bool is_closed() const { return closed_ || loop_.is_inherited(); }

  void pump();
  void send(Requests::iterator pending);
  void dial();

  void on_connected();
  void on_message(schema::Message message);
  void on_reply(schema::Reply reply);
  void on_refusal(const Error& error);
  void on_sent();
  void on_closed(const std::string& why);
  void on_deadline();

  void drop_connection(const std::string& why);
  void note_progress(std::uint64_t from_number);
  void finish(Requests::iterator pending, Result<schema::Reply::Body> outcome);
  /// Fails it with `error`, or as `unknown` if it is a write that may have arrived.
  void give_up(Requests::iterator pending, Error error);
  void give_up_on_each(const Error& error, const std::function<bool(Pending&)>& chosen);

  transport::Loop& loop_;
  transport::Address address_;
  KeySource keys_;
  Duration timeout_;
  std::minstd_rand jitter_;
  schema::ClientId id_;

  Requests requests_;
  std::uint64_t next_number_;
  std::uint64_t first_unsent_ = 0;  ///< Requests below it were sent on this connection.
  std::uint64_t first_queued_ = 0;  ///< Those from it on may not have left the stream yet.
  std::uint64_t in_flight_ = 0;
  Clock::time_point last_progress_;
  Clock::time_point last_heard_;

  std::unique_ptr<transport::Stream> stream_;
  std::uint64_t connection_ = 1;
  bool connected_ = false;
  bool served_ = false;  ///< This connection has brought a reply.
  bool ever_connected_ = false;
  bool closed_ = false;
  std::string trouble_;  ///< Why the last connection, or attempt at one, ended.
  Duration backoff_{};
  bool backing_off_ = false;
  bool deadline_set_ = false;

  transport::Task pump_;
  transport::Timer redial_;
  transport::Timer deadline_;
};

}  // namespace khazana::kclient

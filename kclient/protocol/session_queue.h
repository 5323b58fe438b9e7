#pragma once

/// The client's side of one open session. It sends the session's requests in order, with a bounded window in flight,
/// divides long reads, and keeps a write session alive while it is idle.
///
/// It guarantees that an update is never committed with a part missing: the Close waits for the answer to every Stage,
/// and after a Stage fails or the connection breaks, nothing more is sent.

#include <cstdint>
#include <deque>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "kclient/protocol/channel.h"
#include "kclient/protocol/write_chunk.h"

namespace khazana::kclient {

/// Belongs to its channel's thread, except that any thread may call `channel`. Handlers must not be empty.
class SessionQueue : public std::enable_shared_from_this<SessionQueue> {
 public:
  /// Call it from the handler that got `opened`, so that the session's connection is still the current one.
  [[nodiscard]] static std::shared_ptr<SessionQueue> start(std::shared_ptr<Channel> channel, schema::Target target,
                                                           schema::OpenMode mode, const schema::reply::Opened& opened);
  SessionQueue(std::shared_ptr<Channel> channel, schema::Target target, schema::OpenMode mode,
               const schema::reply::Opened& opened);

  [[nodiscard]] Channel& channel() const { return *channel_; }

  /// Answers with one Data, however long the read is.
  void read(const std::string& object, std::uint64_t offset, std::uint64_t length, ReplyHandler done);
  /// Completes a read of `length` bytes at `offset`, of which `start` is the beginning.
  void read_rest(const std::string& object, std::uint64_t offset, std::uint64_t length, schema::reply::Data start,
                 ReplyHandler done);
  /// Calls `on_page` with each page of the listing. Its last call has an error, or a page with an empty `resume`.
  void list(std::string folder, bool recursive, Handler<schema::reply::Listing> on_page);
  /// If `chunks` is an error, it aborts the session, whose update would be incomplete.
  void stage(Result<std::vector<WriteChunk>> chunks, Handler<void> done);
  /// Stages `last`, except for its final chunk, which travels with the Close. Answers with Written.
  void close(Result<std::vector<WriteChunk>> last, std::vector<schema::Condition> conditions, ReplyHandler done);
  /// Every request that is not yet sent, and every later one, fails with `why`.
  void abort(Error why);

 private:
  enum class Order {
    pipelined,
    leads_more,  ///< Its handler may add requests at the front of the queue, so later ones wait for its answer.
    last,        ///< It ends the session, so it waits for the answers to all earlier ones.
  };
  struct Step {
    schema::Request::Body body;
    std::uint64_t bytes = 0;  ///< How much of the window it takes.
    Order order = Order::pipelined;
    ReplyHandler done;
  };

  void push(Step step);
  /// Sends the steps that may go now, or fails all of them if the session has failed.
  void advance();
  [[nodiscard]] bool may_send(const Step& step) const;
  void send(Step step);
  [[nodiscard]] Step listing_step(schema::request::List request, Handler<schema::reply::Listing> on_page);
  [[nodiscard]] bool connected() const { return channel_->connection() == connection_; }
  void keep_alive();

  std::shared_ptr<Channel> channel_;
  std::uint64_t connection_;
  schema::SessionId id_;
  schema::Target target_;
  schema::OpenMode mode_;
  schema::reply::Written snapshot_;  ///< The version that it reads, which is what closing a read session returns.

  std::deque<Step> steps_;  ///< Not yet sent.
  std::uint64_t bytes_in_flight_ = 0;
  std::uint64_t steps_in_flight_ = 0;
  bool held_ = false;       ///< A step that `leads_more` is in flight.
  bool advancing_ = false;  ///< `advance` is running, and may have called the handler that is running now.
  bool closing_ = false;
  bool end_sent_ = false;  ///< A Close or an Abort has been given to the channel.
  bool keep_alive_unanswered_ = false;
  std::optional<Error> failure_;
};

/// The error for a call on a session that has been closed or aborted.
[[nodiscard]] inline Error session_ended(ErrorCode code, std::string message) {
  return {.code = code, .message = std::move(message), .reason = Reason::session_ended};
}

}  // namespace khazana::kclient

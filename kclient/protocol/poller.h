#pragma once

/// The client's side of following records and watching changes. It sends one long poll after another, each from the
/// cursor of the last answer. So after a broken connection or a server's restart it resumes with no gap and no repeat.

#include <atomic>
#include <memory>
#include <optional>
#include <type_traits>

#include "kclient/protocol/channel.h"

namespace khazana::kclient {

/// `Request` is Follow or Snoop. A subclass receives the batches. It must be owned by a shared_ptr, and belongs to its
/// channel's thread, except that any thread may call `channel` and `cancel`.
template <class Request>
class Poller : public std::enable_shared_from_this<Poller<Request>> {
 public:
  using Answer = std::conditional_t<std::is_same_v<Request, schema::request::Follow>, schema::reply::Records,
                                    schema::reply::Changes>;

  /// If `request` has a cursor, `kid` should name the region that the cursor came from. Otherwise it is empty.
  Poller(std::shared_ptr<Channel> channel, Request request, Kid kid);
  Poller(const Poller&) = delete;
  Poller& operator=(const Poller&) = delete;
  virtual ~Poller() = default;

  [[nodiscard]] Channel& channel() const { return *channel_; }
  /// No more requests are sent. A batch that has been asked for may still be delivered.
  void cancel() { cancelled_ = true; }

 protected:
  /// Delivers the next batch that has news, as Subscription describes. It waits for a server that is unavailable. Do
  /// not call it again before that batch has been delivered.
  void poll();
  /// Delivers what the server has now, or the failure to get it.
  void read_once();

 private:
  /// A batch that only says that the server is out of reach has an empty `kid`, if there is no cursor to resume from.
  virtual void on_batch(Result<Answer> batch) = 0;
  /// Called in place of `on_batch`, after `cancel`.
  virtual void on_cancelled() = 0;

  void begin();
  void send_request();
  void resolve_target();
  void on_answer(Answer answer);
  void on_failure(const Error& error);
  void deliver(Result<Answer> batch);

  std::shared_ptr<Channel> channel_;
  std::atomic<bool> cancelled_ = false;
  Request request_;                       ///< The next one to send.
  Kid kid_;                               ///< Empty until a cursor or an answer has named the region.
  std::optional<schema::Target> by_kid_;  ///< The target in a form that survives a rename.
  bool awaits_batch_ = false;
  bool started_ = false;  ///< The server has answered at least once.
  bool retries_ = true;
  bool pause_first_ = false;
};

extern template class Poller<schema::request::Follow>;
extern template class Poller<schema::request::Snoop>;

}  // namespace khazana::kclient

#include "kclient/protocol/poller.h"

#include <algorithm>
#include <utility>

#include "schema/rare_path.h"
#include "schema/require.h"

namespace khazana::kclient {
namespace {

namespace request = schema::request;
namespace reply = schema::reply;

/// The wait between a poll that failed as `unavailable` and the next.
constexpr std::chrono::milliseconds kPollPause{100};

/// A follower's first request does not wait for records, so that its first batch comes at once.
request::Follow to_send(request::Follow follow, bool started) {
  follow.wait = started;
  return follow;
}

/// A watcher's first request has no cursor. It is then answered at once, and the server has changes pushed to its copy
/// from then on.
request::Snoop to_send(request::Snoop snoop, bool started) {
  if (!started && !snoop.at_once) {
    snoop.cursor.reset();
  }
  return snoop;
}

/// Updates `follow` for the next request, and returns whether `answer` has news for the subscriber.
bool absorb(reply::Records& answer, request::Follow& follow) {
  // The server skips only committed records, and only in its first answer. The client must skip the rest.
  follow.skip = answer.rewritten ? 0 : follow.skip - std::min(follow.skip, answer.skipped);
  const std::uint64_t unwanted = std::min(follow.skip, answer.records.size());
  answer.records.erase(answer.records.begin(), answer.records.begin() + static_cast<std::ptrdiff_t>(unwanted));
  answer.skipped += unwanted;
  follow.skip -= unwanted;
  const bool came_or_went = std::exchange(follow.present, !answer.missing) == answer.missing;
  return !answer.records.empty() || answer.rewritten || answer.skipped > 0 || came_or_went;
}

bool absorb(const reply::Changes& answer, const request::Snoop& /*snoop*/) {
  return !answer.changes.empty() || answer.incomplete;
}

}  // namespace

template <class Request>
Poller<Request>::Poller(std::shared_ptr<Channel> channel, Request request, Kid kid)
    : channel_(std::move(channel)), request_(std::move(request)), kid_(kid) {}

template <class Request>
void Poller<Request>::poll() {
  retries_ = true;
  begin();
}

template <class Request>
void Poller<Request>::read_once() {
  if constexpr (std::is_same_v<Request, request::Snoop>) {
    request_.at_once = true;
  }
  retries_ = false;
  begin();
}

template <class Request>
void Poller<Request>::begin() {
  // Two polls from one cursor would deliver the same batch twice.
  require(!std::exchange(awaits_batch_, true), "a subscriber asks for one batch at a time");
  send_request();
}

template <class Request>
void Poller<Request>::send_request() {
  const auto self = this->shared_from_this();
  if (cancelled_) {
    awaits_batch_ = false;
    on_cancelled();
  } else if (std::exchange(pause_first_, false) && channel_->may_reconnect()) {
    channel_->driver().run_after(kPollPause, Driver::Urgency::on_time, [self] { self->send_request(); });
  } else {
    if (!started_ && retries_) {
      resolve_target();
    } else if (by_kid_ && by_kid_->start == kid_) {
      request_.target = *by_kid_;
    }
    channel_->call(to_send(request_, started_), [self](Result<schema::Reply::Body> body) {
      auto answer = expect<Answer>(std::move(body));
      answer ? self->on_answer(std::move(*answer)) : self->on_failure(answer.error());
    });
  }
}

/// Finds the region and object that the path leads to, so that the subscription survives a rename. A batch names only
/// the region. Nothing waits for this: the path is used until the answer comes, or if the object does not exist yet.
template <class Request>
void Poller<Request>::resolve_target() {
  channel_->call(request::Look{request_.target}, [self = this->shared_from_this()](Result<schema::Reply::Body> body) {
    if (const auto stat = expect<reply::Stat>(std::move(body))) {
      self->by_kid_ = schema::Target{stat->kid, stat->object};
    }
  });
}

template <class Request>
void Poller<Request>::on_answer(Answer answer) {
  if (!kid_.empty() && answer.kid != kid_) {
    deliver(fail(ErrorCode::not_found, Reason::missing, "the region that was being followed no longer has this name"));
    return;
  }
  if (request_.cursor && !to_send(request_, started_).cursor) {
    // The cursor was left out of this request. The next one must start from it, and not from the present.
    answer.next = *request_.cursor;
  }
  const bool has_news = absorb(answer, request_) || !started_ || answer.cut_off != request_.cut_off;
  started_ = true;
  kid_ = answer.kid;
  request_.cursor = answer.next;
  request_.cut_off = answer.cut_off;
  if (has_news) {
    deliver(std::move(answer));
  } else {
    send_request();
  }
}

template <class Request>
void Poller<Request>::on_failure(const Error& error) {
  if (!retries_ || error.code != ErrorCode::unavailable || !channel_->may_reconnect()) {
    deliver(fail(error));
    return;
  }
  pause_first_ = true;
  // The subscriber is told once that it is cut off, however many attempts fail.
  if (std::exchange(request_.cut_off, true)) {
    send_request();
    return;
  }
  rare_path<"client: a subscriber was cut off from its server">();
  Answer notice{.cut_off = true};
  if constexpr (std::is_same_v<Request, request::Follow>) {
    notice.missing = started_ && !request_.present;
  }
  if (request_.cursor) {
    notice.kid = kid_;
    notice.next = *request_.cursor;
  }
  deliver(std::move(notice));
}

template <class Request>
void Poller<Request>::deliver(Result<Answer> batch) {
  require(std::exchange(awaits_batch_, false), "only a batch that was asked for is delivered");
  on_batch(std::move(batch));
}

template class Poller<request::Follow>;
template class Poller<request::Snoop>;

}  // namespace khazana::kclient

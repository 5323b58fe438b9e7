#include "kclient/protocol/channel.h"

#include <fmt/core.h>

#include <algorithm>
#include <utility>
#include <vector>

#include "khazana/limits.h"
#include "schema/features.h"
#include "schema/rare_path.h"
#include "schema/require.h"
#include "schema/write_errors.h"

namespace khazana::kclient {
namespace {

namespace request = schema::request;
using std::chrono::milliseconds;

/// The server answers before a request's timeout. The client waits this much longer, for that answer to arrive.
constexpr Duration kGrace = milliseconds(1000);
constexpr Duration kFirstBackoff = milliseconds(10);
constexpr Duration kLongestBackoff = milliseconds(1000);
/// An attempt to reconnect is cut short, so that one lost packet does not use up a request's whole timeout.
constexpr Duration kRedialTimeout = milliseconds(5000);
/// Once the driver has queued this much, requests wait in the channel. There they do not count as sent, so a write
/// among them can still fail as "not applied".
constexpr std::size_t kQueuedBytes = limits::kMiB;
/// A reply this large may have delayed the replies to earlier requests.
constexpr std::size_t kLargeReplyBytes = 64 * limits::kKiB;

template <class... Kinds>
bool is_any(const schema::Request::Body& body) {
  return (std::holds_alternative<Kinds>(body) || ...);
}

bool is_write(const schema::Request::Body& body) {
  if (const auto* configure = std::get_if<request::Configure>(&body)) {
    return !configure->settings.empty();
  }
  if (const auto* rehome = std::get_if<request::Rehome>(&body)) {
    return !rehome->dry_run;
  }
  return is_any<request::Put, request::Close, request::Create, request::Remove, request::Move, request::DropConflict,
                request::Retire>(body);
}

/// Whether a request fails when its connection breaks, instead of being sent again. A session ends with its connection,
/// so its requests fail. The exception is a Close that was sent: it may have committed, and a retry finds out. A long
/// poll fails so that its subscriber learns that it is cut off.
bool ends_with_connection(const schema::Request::Body& body, bool sent) {
  return is_any<request::Read, request::List, request::Stage, request::Abort, request::Backup>(body) ||
         schema::waits_for_news(body) || (!sent && is_any<request::Close>(body));
}

Error channel_error(ErrorCode code, Reason reason, std::string message) {
  return {.code = code, .message = std::move(message), .reason = reason};
}

}  // namespace

Channel::Channel(Driver& driver, ChannelOptions options)
    : driver_(driver),
      options_(std::move(options)),
      jitter_(options_.jitter_seed),
      next_number_(options_.first_number) {
  require(options_.id != schema::ClientId::none && next_number_ > 0, "a client has an id, and numbers from 1 or more");
}

void Channel::call(schema::Request::Body body, ReplyHandler done) {
  if (is_closed()) {
    done(fail(lost()));
    return;
  }
  const std::uint64_t number = next_number_++;
  requests_.emplace_hint(
      requests_.end(), number,
      Pending{schema::Request{.number = number, .body = std::move(body)}, std::move(done), driver_.now()});
  if (!std::exchange(deadline_timer_runs_, true)) {
    driver_.start_timer(Driver::Timer::deadline, options_.timeout);
  }
  driver_.schedule_flush();
}

void Channel::close() {
  closed_ = true;
  drop_connection("the client was closed");
  give_up_on_all(channel_error(ErrorCode::unavailable, Reason::cancelled, last_failure_));
  require(requests_.empty(), "a closed channel takes no requests");
}

void Channel::set_timeout(Duration timeout) {
  if (timeout < std::exchange(options_.timeout, timeout) && deadline_timer_runs_) {
    driver_.start_timer(Driver::Timer::deadline, {});
  }
}

Error Channel::lost() const {
  if (driver_.is_inherited()) {
    return channel_error(ErrorCode::invalid, Reason::cancelled,
                         "this client was made before fork, and belongs to the parent; connect a new one");
  }
  if (closed_) {
    // Not `unavailable`, which would invite the caller to try again.
    return channel_error(ErrorCode::failed, Reason::cancelled, "the client is closed");
  }
  return channel_error(ErrorCode::unavailable, Reason::connection_lost,
                       fmt::format("lost the connection to {}: {}", options_.server, last_failure_));
}

void Channel::flush() {
  if (state_ == State::disconnected && !requests_.empty()) {
    state_ = State::dialling;
    driver_.dial(ever_reached_ ? std::min(options_.timeout, kRedialTimeout) : options_.timeout);
  }
  while (is_connected() && in_flight_ < limits::kRequestsPerClient && driver_.queued_bytes() < kQueuedBytes) {
    const auto next = requests_.lower_bound(first_unsent_);
    if (next == requests_.end()) {
      return;
    }
    send(next);
  }
}

void Channel::send(Requests::iterator pending) {
  require(is_connected() && !is_in_flight(pending->first), "a request is sent at most once on each connection");
  Pending& entry = pending->second;
  schema::Request& request = entry.request();
  const schema::Time now = driver_.now();
  if (entry.first_sent && is_write(request.body)) {
    if (now - *entry.first_sent > limits::kOutcomeMemory / 2) {
      // The server may soon forget whether it applied this write, and would then apply a retry a second time.
      give_up(pending, lost());
      return;
    }
    rare_path<"client: a write was sent again">();
  }
  entry.progress = std::max(entry.progress, last_progress_);
  request.timeout = std::max<Duration>(entry.progress + options_.timeout - now, milliseconds(1));
  request.answered_below = requests_.begin()->first;
  request.retry = entry.first_sent.has_value();
  if (driver_.queued_bytes() == 0) {
    first_queued_ = request.number;
  }
  if (const Status queued = driver_.send(entry.message); !queued) {
    give_up(pending, queued.error());
    return;
  }
  entry.first_sent = entry.first_sent.value_or(now);
  first_unsent_ = request.number + 1;
  ++in_flight_;
}

void Channel::on_connected() {
  require(state_ == State::dialling, "only a connection that was dialled is established");
  require(first_unsent_ == 0 && in_flight_ == 0, "nothing has been sent on a new connection");
  state_ = State::connected;
  ever_reached_ = true;
  const schema::ClientHello hello{
      .client = options_.id, .version = std::string(schema::software_version()), .features = schema::own_features()};
  require(driver_.send(hello).has_value(), "a hello fits in a frame");
  flush();
}

void Channel::on_message(schema::Message message) {
  require(is_connected(), "the driver delivers messages only from an established connection");
  if (auto* reply = std::get_if<schema::Reply>(&message)) {
    on_reply(std::move(*reply));
  } else if (const auto* refusal = std::get_if<schema::Refusal>(&message)) {
    on_refused(refusal->error);
  } else if (!std::holds_alternative<schema::Welcome>(message) &&
             !std::holds_alternative<schema::Unrecognized>(message)) {
    // Those two are skipped. No request depends on the server's features, and a later release may add messages.
    reconnect_later("it sent a message that is not for a client");
  }
}

void Channel::on_reply(schema::Reply reply) {
  last_heard_ = driver_.now();
  served_ = true;
  backoff_ = {};
  const auto* data = std::get_if<schema::reply::Data>(&reply.body);
  note_progress(data != nullptr && data->bytes.size() >= kLargeReplyBytes ? 0 : reply.number);

  const auto pending = requests_.find(reply.number);
  if (pending == requests_.end() || !is_in_flight(reply.number)) {
    // The request has timed out. If it opened a session, nobody else will end that, and it may hold a lock.
    if (const auto* opened = std::get_if<schema::reply::Opened>(&reply.body);
        opened != nullptr && opened->session != schema::SessionId::none) {
      call(request::Abort{opened->session}, expecting_done({}));
    }
  } else if (auto* error = std::get_if<Error>(&reply.body)) {
    finish(pending, fail(std::move(*error)));
  } else if (std::holds_alternative<schema::Unrecognized>(reply.body)) {
    give_up(pending, channel_error(ErrorCode::failed, Reason::unsupported,
                                   fmt::format("{} sent an answer that this client cannot read; upgrade the client",
                                               options_.server)));
  } else if (!std::holds_alternative<schema::reply::Working>(reply.body)) {
    finish(pending, std::move(reply.body));
  }
}

void Channel::on_refused(const Error& error) {
  // A refusal with the code `unknown` means that the server has run requests from this connection, and then met one
  // that it could not read. Sending that again would end the same way, so everything fails.
  const bool requests_ran = error.code == ErrorCode::unknown;
  if (served_ && !requests_ran) {
    reconnect_later(error.message);
    return;
  }
  // Any other refusal answers the hello, so the server has seen none of this connection's requests. A write is then
  // in doubt only if an earlier connection carried it too.
  for (auto& [number, pending] : requests_) {
    if (!requests_ran && is_in_flight(number) && !pending.request().retry) {
      pending.first_sent.reset();
    }
  }
  drop_connection(error.message);
  Error refusal = error;
  refusal.code = requests_ran ? ErrorCode::failed : error.code;
  refusal.message = fmt::format("{} refused this client: {}", options_.server, error.message);
  refusal.cause.clear();
  give_up_on_all(refusal);
}

void Channel::on_sent() {
  // Bytes that leave at once prove nothing: the operating system takes them even if the server is gone. A backlog that
  // shrinks shows that the server is reading.
  if (driver_.queued_bytes() > 0) {
    last_heard_ = driver_.now();
    note_progress(first_queued_);
  }
  driver_.schedule_flush();
}

void Channel::on_closed(const std::string& why, bool reached) {
  require(state_ == State::dialling || is_connected(), "only a connection that was dialled can end");
  // A server that breaks off the handshake does exist. It may be stopping, or have too many connections.
  ever_reached_ = ever_reached_ || reached;
  if (ever_reached_) {
    reconnect_later(why);
    return;
  }
  drop_connection(why);
  give_up_on_all(channel_error(ErrorCode::unavailable, Reason::server_unreachable,
                               fmt::format("cannot reach a server at {}: {}", options_.server, last_failure_)));
}

void Channel::on_timer(Driver::Timer timer) {
  if (timer == Driver::Timer::deadline) {
    expire_requests();
  } else if (state_ == State::backing_off) {
    state_ = State::disconnected;
    flush();
  }
}

/// Only the oldest request needs checking. Its progress counts for all later ones, so none of them is due before it.
void Channel::expire_requests() {
  while (!requests_.empty()) {
    const auto oldest = requests_.begin();
    const bool sent = is_in_flight(oldest->first);
    const schema::Time since = oldest->second.progress;
    if (const Duration left = since + options_.timeout + (sent ? kGrace : Duration{}) - driver_.now();
        left > Duration::zero()) {
      driver_.start_timer(Driver::Timer::deadline, left);
      return;
    }
    const bool silent = sent && last_heard_ <= since;
    give_up(oldest, timeout_error());
    if (silent) {
      // A network partition gives no error, so without this the dead connection would be kept for ever.
      rare_path<"client: a silent connection was dropped">();
      reconnect_later("it stopped answering");
    }
  }
  deadline_timer_runs_ = false;
}

Error Channel::timeout_error() const {
  const std::string timeout = format_duration(options_.timeout);
  if (is_connected() || last_failure_.empty()) {
    return channel_error(ErrorCode::unavailable, is_connected() ? Reason::timed_out : Reason::server_unreachable,
                         fmt::format("no answer from {} in {}", options_.server, timeout));
  }
  return channel_error(ErrorCode::unavailable, Reason::server_unreachable,
                       fmt::format("cannot reach {} in {}: {}", options_.server, timeout, last_failure_));
}

void Channel::drop_connection(const std::string& why) {
  last_failure_ = why;  // First, since `why` may belong to the connection.
  driver_.hang_up();
  state_ = State::disconnected;
  ++connection_;
  served_ = false;
  first_unsent_ = 0;
  in_flight_ = 0;
}

void Channel::reconnect_later(const std::string& why) {
  require(ever_reached_, "the channel waits only for a server that is known to exist");
  drop_connection(why);
  state_ = State::backing_off;
  backoff_ = std::clamp(backoff_ * 2, kFirstBackoff, kLongestBackoff);
  const Duration jitter(static_cast<Duration::rep>(jitter_()) % (backoff_.count() / 2 + 1));
  driver_.start_timer(Driver::Timer::redial, backoff_ - jitter);
  give_up_on_each(lost(),
                  [](Pending& each) { return ends_with_connection(each.request().body, each.first_sent.has_value()); });
}

void Channel::note_progress(std::uint64_t from_number) {
  last_progress_ = last_heard_;
  // Only the first is updated here. `finish` passes the time on to the next.
  if (const auto first = requests_.lower_bound(from_number); first != requests_.end()) {
    first->second.progress = last_progress_;
  }
}

void Channel::finish(Requests::iterator pending, Result<schema::Reply::Body> outcome) {
  if (const auto next = std::next(pending); next != requests_.end()) {
    next->second.progress = std::max(next->second.progress, pending->second.progress);
  }
  if (is_in_flight(pending->first)) {
    require(in_flight_ > 0, "every request that was sent on this connection is counted");
    if (in_flight_-- == limits::kRequestsPerClient) {
      driver_.schedule_flush();
    }
  }
  const ReplyHandler done = std::move(pending->second.done);
  requests_.erase(pending);
  done(std::move(outcome));
}

void Channel::give_up(Requests::iterator pending, Error error) {
  if (is_write(pending->second.request().body)) {
    if (pending->second.first_sent) {
      rare_path<"client: gave up on a write that was sent">();
      error = as_unknown(error);
    } else {
      rare_path<"client: gave up on a write that was never sent">();
      error.cause = std::move(error.message);
      error.message = "not applied: " + error.cause;
    }
  }
  finish(pending, fail(std::move(error)));
}

void Channel::give_up_on_each(const Error& error, const std::function<bool(Pending&)>& chosen) {
  // They are chosen first, because a handler may make new requests, to which this error does not apply.
  std::vector<Requests::iterator> failing;
  for (auto pending = requests_.begin(); pending != requests_.end(); ++pending) {
    if (chosen(pending->second)) {
      failing.push_back(pending);
    }
  }
  for (const auto pending : failing) {
    give_up(pending, error);
  }
}

void Channel::give_up_on_all(const Error& error) {
  give_up_on_each(error, [](Pending& /*each*/) { return true; });
}

}  // namespace khazana::kclient

#include "kclient/channel.h"

#include <fmt/core.h>

#include <algorithm>
#include <utility>
#include <vector>

#include "khazana/limits.h"
#include "schema/require.h"

namespace khazana::kclient {
namespace {

namespace request = schema::request;
using std::chrono::milliseconds;

/// The server answers by the timeout. This is for that answer to travel.
constexpr Duration kGrace = milliseconds(1000);
constexpr Duration kFirstBackoff = milliseconds(10);
constexpr Duration kLongestBackoff = milliseconds(1000);
constexpr Duration kRedialPatience = milliseconds(5000);
/// Past this, requests wait here and not in the stream, where they would count as sent.
constexpr std::size_t kQueuedBytes = limits::kMiB;
/// A reply this large may have held up the replies to earlier requests.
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

/// A session dies with its connection, but a Close that was sent has an outcome to ask for. A long poll fails, so
/// that its subscriber hears of the break.
bool ends_with_connection(const schema::Request::Body& body, bool sent) {
  return is_any<request::Read, request::List, request::Stage, request::Abort, request::Backup>(body) ||
         schema::waits_for_news(body) || (!sent && is_any<request::Close>(body));
}

std::uint64_t random_number() {
  std::random_device source;
  return std::uniform_int_distribution<std::uint64_t>(1)(source);
}

}  // namespace

Channel::Channel(transport::Loop& loop, transport::Address address, KeySource keys, Duration timeout)
    : loop_(loop),
      address_(std::move(address)),
      keys_(std::move(keys)),
      timeout_(timeout),
      jitter_(random_number()),
      id_(static_cast<schema::ClientId>(random_number())),
      next_number_((random_number() >> 3U) + 1),
      pump_(loop, [this] { pump(); }),
      redial_(loop,
              [this] {
                backing_off_ = false;
                pump();
              }),
      deadline_(loop, [this] { on_deadline(); }) {}

void Channel::call(schema::Request::Body body, ReplyHandler done) {
  if (is_closed()) {
    done(fail(lost()));
    return;
  }
  const std::uint64_t number = next_number_++;
  requests_.emplace_hint(
      requests_.end(), number,
      Pending{schema::Request{.number = number, .body = std::move(body)}, std::move(done), Clock::now()});
  if (!std::exchange(deadline_set_, true)) {
    deadline_.start(timeout_);
  }
  pump_.schedule();
}

void Channel::close() {
  closed_ = true;
  drop_connection("the client was closed");
  give_up_on_each({ErrorCode::unavailable, trouble_}, [](Pending& /*each*/) { return true; });
}

Error Channel::lost() const {
  if (loop_.is_inherited()) {
    return {ErrorCode::invalid, "this client was made before fork, and belongs to the parent; connect a new one"};
  }
  if (closed_) {
    // Not `unavailable`, which invites another try.
    return {ErrorCode::failed, "the client is closed"};
  }
  return {ErrorCode::unavailable,
          fmt::format("lost the connection to {}: {}", printable(to_string(address_)), trouble_)};
}

void Channel::pump() {
  if (!stream_ && !backing_off_ && !requests_.empty()) {
    dial();
  }
  while (connected_ && in_flight_ < limits::kRequestsPerClient && stream_->queued_bytes() < kQueuedBytes) {
    const auto next = requests_.lower_bound(first_unsent_);
    if (next == requests_.end()) {
      return;
    }
    send(next);
  }
}

void Channel::send(Requests::iterator pending) {
  Pending& entry = pending->second;
  schema::Request& request = entry.request();
  const auto now = Clock::now();
  if (entry.first_sent && is_write(request.body) && now - *entry.first_sent > limits::kOutcomeMemory / 2) {
    give_up(pending, lost());
    return;
  }
  entry.progress = std::max(entry.progress, last_progress_);
  request.timeout = std::max<Duration>(std::chrono::ceil<Duration>(entry.progress + timeout_ - now), milliseconds(1));
  request.answered_below = requests_.begin()->first;
  request.retry = entry.first_sent.has_value();
  if (stream_->queued_bytes() == 0) {
    first_queued_ = request.number;
  }
  if (const Status queued = stream_->send(entry.message); !queued) {
    give_up(pending, queued.error());
    return;
  }
  entry.first_sent = entry.first_sent.value_or(now);
  first_unsent_ = request.number + 1;
  ++in_flight_;
}

void Channel::dial() {
  const transport::ForkDelay delay = transport::delay_forks();  // Preparing the key takes locks in OpenSSL.
  stream_ = std::make_unique<transport::Stream>(
      loop_, address_, ever_connected_ ? std::min(timeout_, kRedialPatience) : timeout_,
      transport::StreamEvents{.on_connected = [this] { on_connected(); },
                              .on_message = [this](schema::Message message) { on_message(std::move(message)); },
                              .on_sent = [this] { on_sent(); },
                              .on_closed = [this](const std::string& why) { on_closed(why); },
                              .on_denied =
                                  [this](const std::string& why) {
                                    on_refusal({ErrorCode::denied, why});
                                  }},
      keys_.current());
}

void Channel::on_connected() {
  connected_ = true;
  ever_connected_ = true;
  {
    // The first message of a process builds the codec's tables, under a lock.
    const transport::ForkDelay delay = transport::delay_forks();
    require(stream_->send(schema::ClientHello{.client = id_}).has_value(), "a hello fits in a frame");
  }
  pump();
}

void Channel::on_message(schema::Message message) {
  last_heard_ = Clock::now();
  if (auto* reply = std::get_if<schema::Reply>(&message)) {
    on_reply(std::move(*reply));
  } else if (const auto* refusal = std::get_if<schema::Refusal>(&message)) {
    on_refusal(refusal->error);
  } else {
    on_closed("it sent a message that is not for a client");
  }
}

void Channel::on_reply(schema::Reply reply) {
  served_ = true;
  backoff_ = {};
  const auto* data = std::get_if<schema::reply::Data>(&reply.body);
  note_progress(data != nullptr && data->bytes.size() >= kLargeReplyBytes ? 0 : reply.number);

  const auto pending = requests_.find(reply.number);
  if (pending == requests_.end() || reply.number >= first_unsent_) {
    // It came after its timeout. Nobody else would ever end such a session, and it may hold a lock.
    if (const auto* opened = std::get_if<schema::reply::Opened>(&reply.body);
        opened != nullptr && opened->session != schema::SessionId::none) {
      call(request::Abort{opened->session}, expecting_done({}));
    }
  } else if (auto* error = std::get_if<Error>(&reply.body)) {
    finish(pending, fail(std::move(*error)));
  } else if (!std::holds_alternative<schema::reply::Working>(reply.body)) {
    finish(pending, std::move(reply.body));
  }
}

void Channel::on_refusal(const Error& error) {
  // Unless it says so, nothing on this connection was looked at, and only an earlier one can have left a write in
  // doubt. If it does, to ask again would only meet the same end.
  const bool looked_at = error.code == ErrorCode::unknown;
  if (served_ && !looked_at) {
    on_closed(error.message);
    return;
  }
  for (auto& [number, pending] : requests_) {
    if (!looked_at && number < first_unsent_ && !pending.request().retry) {
      pending.first_sent.reset();
    }
  }
  drop_connection(error.message);
  give_up_on_each({looked_at ? ErrorCode::failed : error.code,
                   fmt::format("{} refused this client: {}", printable(to_string(address_)), trouble_)},
                  [](Pending& /*each*/) { return true; });
}

void Channel::on_sent() {
  // Bytes that leave at once prove nothing: the system takes them even if the server is gone.
  if (stream_->queued_bytes() > 0) {
    last_heard_ = Clock::now();
    note_progress(first_queued_);
  }
  pump_.schedule();
}

void Channel::on_closed(const std::string& why) {
  // A server that breaks off the handshake is there, and may only be stopping or crowded.
  ever_connected_ = ever_connected_ || (stream_ && stream_->reached());
  drop_connection(why);
  if (!ever_connected_) {
    give_up_on_each({ErrorCode::unavailable,
                     fmt::format("cannot reach a server at {}: {}", printable(to_string(address_)), trouble_)},
                    [](Pending& /*each*/) { return true; });
    return;
  }
  backoff_ = std::clamp(backoff_ * 2, kFirstBackoff, kLongestBackoff);
  backing_off_ = true;
  redial_.start(Duration(std::uniform_int_distribution(backoff_.count() / 2, backoff_.count())(jitter_)));
  give_up_on_each(lost(),
                  [](Pending& each) { return ends_with_connection(each.request().body, each.first_sent.has_value()); });
}

/// Only the oldest request is looked at: its progress counts for all later ones, so none of them is due before it.
void Channel::on_deadline() {
  while (!requests_.empty()) {
    const auto oldest = requests_.begin();
    const bool sent = oldest->first < first_unsent_;
    const auto since = oldest->second.progress;
    if (const auto left = since + timeout_ + (sent ? kGrace : Duration{}) - Clock::now(); left.count() > 0) {
      deadline_.start(std::chrono::ceil<Duration>(left));
      return;
    }
    const std::string address = printable(to_string(address_));
    const bool silent = sent && last_heard_ <= since;
    give_up(oldest, {ErrorCode::unavailable,
                     connected_ || trouble_.empty()
                         ? fmt::format("no answer from {} in {}", address, format_duration(timeout_))
                         : fmt::format("cannot reach {} in {}: {}", address, format_duration(timeout_), trouble_)});
    if (silent) {
      // A partition gives no error, so a dead connection would be kept for ever.
      on_closed("it stopped answering");
    }
  }
  deadline_set_ = false;
}

void Channel::drop_connection(const std::string& why) {
  trouble_ = why;
  stream_.reset();
  ++connection_;
  connected_ = false;
  served_ = false;
  first_unsent_ = 0;
  in_flight_ = 0;
}

void Channel::note_progress(std::uint64_t from_number) {
  last_progress_ = last_heard_;
  if (const auto first = requests_.lower_bound(from_number); first != requests_.end()) {
    first->second.progress = last_progress_;
  }
}

void Channel::finish(Requests::iterator pending, Result<schema::Reply::Body> outcome) {
  if (const auto next = std::next(pending); next != requests_.end()) {
    next->second.progress = std::max(next->second.progress, pending->second.progress);
  }
  if (pending->first < first_unsent_ && in_flight_-- == limits::kRequestsPerClient) {
    pump_.schedule();
  }
  const ReplyHandler done = std::move(pending->second.done);
  requests_.erase(pending);
  done(std::move(outcome));
}

void Channel::give_up(Requests::iterator pending, Error error) {
  if (is_write(pending->second.request().body)) {
    error = pending->second.first_sent ? Error{ErrorCode::unknown, "outcome unknown: " + error.message}
                                       : Error{error.code, "not applied: " + error.message};
  }
  finish(pending, fail(std::move(error)));
}

void Channel::give_up_on_each(const Error& error, const std::function<bool(Pending&)>& chosen) {
  // A handler may add requests, which this failure is not about.
  std::vector<Requests::iterator> doomed;
  for (auto pending = requests_.begin(); pending != requests_.end(); ++pending) {
    if (chosen(pending->second)) {
      doomed.push_back(pending);
    }
  }
  for (const auto pending : doomed) {
    give_up(pending, error);
  }
}

}  // namespace khazana::kclient

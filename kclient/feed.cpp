#include "kclient/feed.h"

#include <algorithm>
#include <utility>

#include "kclient/conversion.h"
#include "schema/path.h"

namespace khazana::kclient {
namespace {

namespace request = schema::request;
namespace reply = schema::reply;

/// Between a question that failed as `unavailable` and the next.
constexpr std::chrono::milliseconds kPause{100};

request::Follow question_for(const FollowOptions& options) {
  return {.last = options.last, .committed_only = options.committed_only, .skip = options.skip};
}

request::Snoop question_for(const SnoopOptions& options) {
  request::Snoop snoop{.range = range_of(options.offset, options.size), .updates = options.updates};
  if (options.since) {
    snoop.cursor = schema::Cursor{*options.since};
  }
  return snoop;
}

request::Follow to_ask(request::Follow follow, bool started) {
  follow.wait = started;
  return follow;
}

/// A watcher's first Snoop has no cursor, so that it is answered at once and has changes pushed from then on.
request::Snoop to_ask(request::Snoop snoop, bool started) {
  if (!started && !snoop.at_once) {
    snoop.cursor.reset();
  }
  return snoop;
}

/// Brings `follow` up to date with `answer`, and gives whether that has news.
bool take_in(reply::Records& answer, request::Follow& follow) {
  // The server skips only those that have committed, and only in its first answer.
  follow.skip = answer.rewritten ? 0 : follow.skip - std::min(follow.skip, answer.skipped);
  const std::uint64_t unwanted = std::min(follow.skip, answer.records.size());
  answer.records.erase(answer.records.begin(), answer.records.begin() + static_cast<std::ptrdiff_t>(unwanted));
  answer.skipped += unwanted;
  follow.skip -= unwanted;
  const bool came_or_went = std::exchange(follow.present, !answer.missing) == answer.missing;
  return !answer.records.empty() || answer.rewritten || answer.skipped > 0 || came_or_went;
}

bool take_in(const reply::Changes& answer, const request::Snoop& /*snoop*/) {
  return !answer.changes.empty() || answer.incomplete;
}

}  // namespace

template <class Batch>
Feed<Batch>::Feed(std::shared_ptr<Engine> engine, const Path& path, const Options& options)
    : engine_(std::move(engine)), question_(question_for(options)) {
  valid_ = schema::parse_target(path.text()).map([&](const schema::Target& target) { question_.target = target; });
  if (valid_ && !options.after.empty()) {
    valid_ = Position::decode(options.after.text()).map([&](const Position& position) {
      kid_ = position.kid;
      question_.cursor = position.cursor;
    });
  }
}

template <class Batch>
void Feed<Batch>::next(Callback<Batch> done) {
  start(std::move(done), true);
}

template <class Batch>
void Feed<Batch>::only_first(Callback<Batch> done) {
  if constexpr (std::is_same_v<Batch, Changes>) {
    question_.at_once = true;
  }
  start(std::move(done), false);
}

template <class Batch>
void Feed<Batch>::start(Callback<Batch> done, bool patient) {
  engine_->post([self = this->shared_from_this(), done = std::move(done), patient]() mutable {
    self->done_ = std::move(done);
    self->patient_ = patient;
    self->ask();
  });
}

template <class Batch>
void Feed<Batch>::ask() {
  const auto self = this->shared_from_this();
  if (cancelled_) {
    done_ = nullptr;
  } else if (!valid_) {
    deliver(fail(valid_.error()));
  } else if (std::exchange(pause_first_, false) && engine_->channel().worth_waiting_for()) {
    engine_->after(kPause, [self] { self->ask(); });
  } else {
    if (!started_ && patient_) {
      learn_object();
    } else if (by_kid_ && by_kid_->start == kid_) {
      question_.target = *by_kid_;
    }
    engine_->channel().call(to_ask(question_, started_), [self](Result<schema::Reply::Body> body) {
      auto answer = expect<Answer>(std::move(body));
      answer ? self->on_answer(std::move(*answer)) : self->on_failure(answer.error());
    });
  }
}

/// An answer names its region, but not the object in it that the path led to. Nothing waits for this: until it is
/// known, or if the object does not exist yet, the path serves.
template <class Batch>
void Feed<Batch>::learn_object() {
  engine_->channel().call(request::Look{question_.target},
                          [self = this->shared_from_this()](Result<schema::Reply::Body> body) {
                            if (const auto stat = expect<reply::Stat>(std::move(body))) {
                              self->by_kid_ = schema::Target{stat->kid, stat->object};
                            }
                          });
}

template <class Batch>
void Feed<Batch>::on_answer(Answer answer) {
  if (!kid_.empty() && answer.kid != kid_) {
    deliver(fail(ErrorCode::not_found, "the region that was being followed no longer has this name"));
    return;
  }
  if (question_.cursor && !to_ask(question_, started_).cursor) {
    answer.next = *question_.cursor;
  }
  const bool worth_telling = take_in(answer, question_) || !started_ || answer.cut_off != question_.cut_off;
  started_ = true;
  kid_ = answer.kid;
  question_.cursor = answer.next;
  question_.cut_off = answer.cut_off;
  if (worth_telling) {
    deliver(batch_from(std::move(answer)));
  } else {
    ask();
  }
}

template <class Batch>
void Feed<Batch>::on_failure(const Error& error) {
  if (!patient_ || error.code != ErrorCode::unavailable || !engine_->channel().worth_waiting_for()) {
    deliver(fail(error));
    return;
  }
  pause_first_ = true;
  if (std::exchange(question_.cut_off, true)) {
    ask();
    return;
  }
  Batch notice{.cut_off = true};
  if constexpr (std::is_same_v<Batch, Records>) {
    notice.missing = started_ && !question_.present;
  }
  if (question_.cursor && !kid_.empty()) {
    notice.next = Position{kid_, *question_.cursor}.encode();
  }
  deliver(std::move(notice));
}

template <class Batch>
void Feed<Batch>::deliver(Result<Batch> batch) {
  std::exchange(done_, nullptr)(std::move(batch));
}

template class Feed<Records>;
template class Feed<Changes>;

}  // namespace khazana::kclient

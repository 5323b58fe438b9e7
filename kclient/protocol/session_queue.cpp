#include "kclient/protocol/session_queue.h"

#include <algorithm>
#include <new>
#include <utility>

#include "schema/rare_path.h"
#include "schema/require.h"

namespace khazana::kclient {
namespace {

namespace request = schema::request;
namespace reply = schema::reply;
using Body = schema::Reply::Body;

/// The server aborts a session that blocks others and has been silent for a lease. This is well within any useful
/// lease.
constexpr std::chrono::milliseconds kKeepAlivePeriod{250};

/// Joins the pieces of one read, which may be answered in any order.
struct Reassembly {
  Result<reply::Data> whole;
  std::uint64_t missing_pieces = 0;
  ReplyHandler done;

  void take(std::uint64_t place, std::uint64_t length, const Result<reply::Data>& piece) {
    require(missing_pieces > 0, "each piece is answered once");
    if (whole && piece && piece->bytes.size() == length) {
      whole->bytes.replace(place, length, piece->bytes);
      whole->stat.stale = whole->stat.stale || piece->stat.stale;
    } else if (whole) {
      whole = piece ? fail(ErrorCode::failed, Reason::protocol_error, "the server sent less than the object holds")
                    : fail(piece.error());
    }
    if (--missing_pieces == 0) {
      done(std::move(whole));
    }
  }
};

Result<reply::Data> with_room_for(reply::Data start, std::uint64_t bytes) {
  try {
    start.bytes.resize(bytes);
    return start;
  } catch (const std::bad_alloc&) {
    return fail(ErrorCode::failed, Reason::limit_reached,
                std::to_string(bytes) + " bytes do not fit in memory; read them in pieces");
  }
}

}  // namespace

std::shared_ptr<SessionQueue> SessionQueue::start(std::shared_ptr<Channel> channel, schema::Target target,
                                                  schema::OpenMode mode, const reply::Opened& opened) {
  auto queue = std::make_shared<SessionQueue>(std::move(channel), std::move(target), mode, opened);
  if (mode == schema::OpenMode::write) {
    queue->keep_alive();
  }
  return queue;
}

SessionQueue::SessionQueue(std::shared_ptr<Channel> channel, schema::Target target, schema::OpenMode mode,
                           const reply::Opened& opened)
    : channel_(std::move(channel)),
      connection_(channel_->connection()),
      id_(opened.session),
      // A retried Close finds its outcome through the target. A KID still leads there after a rename; a path does not.
      target_(opened.exists ? schema::Target{opened.data.stat.kid, opened.data.stat.object} : std::move(target)),
      mode_(mode),
      snapshot_{opened.data.stat.kid, opened.data.stat.region_version} {}

void SessionQueue::read(const std::string& object, std::uint64_t offset, std::uint64_t length, ReplyHandler done) {
  if (length <= kPieceBytes) {
    push({request::Read{id_, object, offset, length}, length, Order::pipelined, std::move(done)});
    return;
  }
  // The answer for the first piece gives the object's size, and so the number of other pieces.
  auto go_on = [this, object, offset, length, done = std::move(done)](Result<Body> answer) mutable {
    if (Result<reply::Data> start = expect<reply::Data>(std::move(answer))) {
      read_rest(object, offset, length, std::move(*start), std::move(done));
    } else {
      done(fail(std::move(start.error())));
    }
  };
  push({request::Read{id_, object, offset, kPieceBytes}, kPieceBytes, Order::leads_more, std::move(go_on)});
}

void SessionQueue::read_rest(const std::string& object, std::uint64_t offset, std::uint64_t length, reply::Data start,
                             ReplyHandler done) {
  const std::uint64_t have = start.bytes.size();
  const std::uint64_t size = start.stat.info.size;
  const std::uint64_t total = std::min(length, size - std::min(offset, size));
  auto whole = with_room_for(std::move(start), std::max(have, total));
  if (!whole || have >= total) {
    done(std::move(whole));
    return;
  }
  const std::uint64_t pieces = (total - have + kPieceBytes - 1) / kPieceBytes;
  const auto reassembly = std::make_shared<Reassembly>(Reassembly{std::move(whole), pieces, std::move(done)});
  // They go to the front, so that the read does not see writes that were queued after it.
  for (std::uint64_t index = pieces; index-- > 0;) {
    const std::uint64_t place = have + index * kPieceBytes;
    const std::uint64_t bytes = std::min(kPieceBytes, total - place);
    steps_.push_front({request::Read{id_, object, offset + place, bytes}, bytes, Order::pipelined,
                       [reassembly, place, bytes](Result<Body> piece) {
                         reassembly->take(place, bytes, expect<reply::Data>(std::move(piece)));
                       }});
  }
  advance();
}

void SessionQueue::list(std::string folder, bool recursive, Handler<reply::Listing> on_page) {
  push(listing_step({id_, std::move(folder), recursive}, std::move(on_page)));
}

SessionQueue::Step SessionQueue::listing_step(request::List request, Handler<reply::Listing> on_page) {
  auto take_page = [this, next = request, on_page = std::move(on_page)](Result<Body> answer) mutable {
    auto page = expect<reply::Listing>(std::move(answer));
    next.resume = page ? page->resume : "";
    on_page(std::move(page));
    if (!next.resume.empty()) {
      steps_.push_front(listing_step(std::move(next), std::move(on_page)));
    }
  };
  return {std::move(request), 0, Order::leads_more, std::move(take_page)};
}

void SessionQueue::stage(Result<std::vector<WriteChunk>> chunks, Handler<void> done) {
  if (!chunks || chunks->empty()) {
    if (!chunks && !closing_) {
      abort(chunks.error());
    }
    done(chunks ? Status{} : fail(chunks.error()));
    return;
  }
  struct Tally {
    std::size_t unanswered = 0;
    Status status;  ///< The first failure, if any.
    Handler<void> done;
  };
  const auto tally = std::make_shared<Tally>(Tally{chunks->size(), {}, std::move(done)});
  const ReplyHandler count = expecting_done([tally](const Status& staged) {
    tally->status = tally->status ? staged : tally->status;
    if (--tally->unanswered == 0) {
      tally->done(tally->status);
    }
  });
  for (WriteChunk& chunk : *chunks) {
    const std::uint64_t bytes = chunk.data.size();
    push({request::Stage{id_, std::move(chunk.edits), std::move(chunk.data)}, bytes, Order::pipelined, count});
  }
}

void SessionQueue::close(Result<std::vector<WriteChunk>> last, std::vector<schema::Condition> conditions,
                         ReplyHandler done) {
  WriteChunk end;
  if (last && !last->empty()) {
    end = std::move(last->back());
    last->pop_back();
  }
  stage(std::move(last), or_ignore<void>({}));
  if (mode_ == schema::OpenMode::read && conditions.empty() && end.edits.empty()) {
    // There is nothing to commit. An Abort does the same as a Close, and cannot have an unknown outcome.
    push({request::Abort{id_}, 0, Order::last, [this, done = std::move(done)](Result<Body> answer) {
            done(expect<reply::Done>(std::move(answer)).map([this](reply::Done /*ended*/) { return Body(snapshot_); }));
          }});
  } else {
    push({request::Close{id_, target_, std::move(conditions), std::move(end.edits), std::move(end.data)}, 0,
          Order::last, std::move(done)});
  }
  closing_ = true;
}

void SessionQueue::abort(Error why) {
  failure_ = failure_.value_or(std::move(why));
  if (!std::exchange(end_sent_, true) && connected()) {
    channel_->call(request::Abort{id_}, expecting_done({}));
  }
  advance();
}

void SessionQueue::push(Step step) {
  if (closing_) {
    step.done(fail(session_ended(ErrorCode::invalid, "the session is closed")));
    return;
  }
  steps_.push_back(std::move(step));
  advance();
}

void SessionQueue::advance() {
  if (std::exchange(advancing_, true)) {
    return;
  }
  if (!failure_ && !connected()) {
    rare_path<"client: a session ended with its connection">();
    failure_ = channel_->lost();
  }
  while (!steps_.empty() && (failure_ || may_send(steps_.front()))) {
    Step step = std::move(steps_.front());
    steps_.pop_front();
    if (failure_) {
      step.done(fail(*failure_));
    } else {
      send(std::move(step));
    }
  }
  advancing_ = false;
}

bool SessionQueue::may_send(const Step& step) const {
  if (step.order == Order::last) {
    return steps_in_flight_ == 0;
  }
  const std::size_t pieces = std::holds_alternative<request::Stage>(step.body) ? kWriteWindowPieces : kReadWindowPieces;
  return !held_ && bytes_in_flight_ < pieces * kPieceBytes;
}

void SessionQueue::send(Step step) {
  require(connected(), "a session's requests go only on the connection that opened it");
  require(!end_sent_, "nothing follows a session's Close or Abort");
  bytes_in_flight_ += step.bytes;
  ++steps_in_flight_;
  held_ = step.order == Order::leads_more;
  end_sent_ = step.order == Order::last;
  closing_ = closing_ || end_sent_;  // In a forked child, the handler runs before `close` has returned.
  const bool is_stage = std::holds_alternative<request::Stage>(step.body);
  auto on_answer = [self = shared_from_this(), bytes = step.bytes, holds = held_, is_stage,
                    done = std::move(step.done)](Result<Body> answer) {
    if (is_stage && !answer) {
      self->abort(answer.error());
    }
    done(std::move(answer));
    require(self->steps_in_flight_ > 0 && self->bytes_in_flight_ >= bytes, "a step leaves the window once");
    self->bytes_in_flight_ -= bytes;
    --self->steps_in_flight_;
    self->held_ = self->held_ && !holds;
    self->advance();
  };
  channel_->call(std::move(step.body), std::move(on_answer));
}

/// While nothing else is in flight, an empty Read tells the server that this client is still there.
void SessionQueue::keep_alive() {
  channel_->driver().run_after(kKeepAlivePeriod, Driver::Urgency::background, [weak = weak_from_this()] {
    const auto self = weak.lock();
    if (!self || self->end_sent_ || !self->connected()) {
      return;
    }
    if (self->steps_in_flight_ == 0 && !std::exchange(self->keep_alive_unanswered_, true)) {
      self->channel_->call(request::Read{self->id_},
                           [self](const Result<Body>& /*ignored*/) { self->keep_alive_unanswered_ = false; });
    }
    self->keep_alive();
  });
}

}  // namespace khazana::kclient

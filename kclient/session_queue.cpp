#include "kclient/session_queue.h"

#include <algorithm>
#include <new>
#include <utility>

#include "kclient/conversion.h"

namespace khazana::kclient {
namespace {

namespace request = schema::request;
namespace reply = schema::reply;
using Body = schema::Reply::Body;

/// Well within any lease that is of use, after which a silent session that blocks others is aborted.
constexpr std::chrono::milliseconds kKeepAlivePeriod{250};

/// Joins the pieces of one read, which may be answered in any order.
struct Assembly {
  Result<Data> whole;
  std::uint64_t missing_pieces = 0;
  Callback<Data> done;

  void take(std::uint64_t place, std::uint64_t length, const Result<reply::Data>& piece) {
    if (whole && piece && piece->bytes.size() == length) {
      whole->bytes.replace(place, length, piece->bytes);
      whole->stat.stale = whole->stat.stale || piece->stat.stale;
    } else if (whole) {
      whole = fail(piece ? Error{ErrorCode::failed, "the server sent less than the object holds"} : piece.error());
    }
    if (--missing_pieces == 0) {
      done(std::move(whole));
    }
  }
};

Result<Data> with_room_for(Data start, std::uint64_t bytes) {
  try {
    start.bytes.resize(bytes);
    return start;
  } catch (const std::bad_alloc&) {
    return fail(ErrorCode::failed, std::to_string(bytes) + " bytes do not fit in memory; read them in pieces");
  }
}

}  // namespace

Status check_has_bytes(const Stat& stat) {
  if (holds_names(stat.kind)) {
    return fail(ErrorCode::invalid, "it is a " + to_string(stat.kind) + ", which has names to list and no bytes");
  }
  return {};
}

std::shared_ptr<SessionQueue> SessionQueue::start(std::shared_ptr<Engine> engine, schema::Target target, Mode mode,
                                                  const reply::Opened& opened) {
  auto queue = std::make_shared<SessionQueue>(std::move(engine), std::move(target), mode, opened);
  if (mode == Mode::write) {
    queue->keep_alive();
  }
  return queue;
}

SessionQueue::SessionQueue(std::shared_ptr<Engine> engine, schema::Target target, Mode mode,
                           const reply::Opened& opened)
    : engine_(std::move(engine)),
      connection_(engine_->channel().connection()),
      id_(opened.session),
      // Unlike its path, a KID still finds the outcome of the close after a rename.
      target_(opened.exists ? schema::Target{opened.data.stat.kid, opened.data.stat.object} : std::move(target)),
      mode_(mode),
      snapshot_{opened.data.stat.kid, opened.data.stat.region_version},
      over_at_server_(id_ == schema::SessionId::none) {}

void SessionQueue::read(const std::string& object, std::uint64_t offset, std::uint64_t length, Callback<Data> done) {
  if (length <= kPieceBytes) {
    push(
        {request::Read{id_, object, offset, length}, length, Order::pipelined, converting(data_from, std::move(done))});
    return;
  }
  auto go_on = [this, object, offset, length, done = std::move(done)](Result<Data> start) {
    if (start) {
      read_rest(object, offset, length, std::move(*start), done);
    } else {
      done(std::move(start));
    }
  };
  push({request::Read{id_, object, offset, kPieceBytes}, kPieceBytes, Order::leads_more,
        converting(data_from, Callback<Data>(std::move(go_on)))});
}

void SessionQueue::read_rest(const std::string& object, std::uint64_t offset, std::uint64_t length, Data start,
                             Callback<Data> done) {
  const std::uint64_t have = start.bytes.size();
  const std::uint64_t total = std::min(length, start.stat.size - std::min(offset, start.stat.size));
  auto whole = with_room_for(std::move(start), std::max(have, total));
  if (!whole || have >= total) {
    done(std::move(whole));
    return;
  }
  const std::uint64_t pieces = (total - have + kPieceBytes - 1) / kPieceBytes;
  const auto assembly = std::make_shared<Assembly>(Assembly{std::move(whole), pieces, std::move(done)});
  for (std::uint64_t index = pieces; index-- > 0;) {
    const std::uint64_t place = have + index * kPieceBytes;
    const std::uint64_t bytes = std::min(kPieceBytes, total - place);
    steps_.push_front({request::Read{id_, object, offset + place, bytes}, bytes, Order::pipelined,
                       [assembly, place, bytes](Result<Body> piece) {
                         assembly->take(place, bytes, expect<reply::Data>(std::move(piece)));
                       }});
  }
  pump();
}

void SessionQueue::list(std::string folder, Depth depth, Callback<std::vector<Entry>> done) {
  push(listing_step({id_, std::move(folder), depth == Depth::all}, std::make_shared<std::vector<Entry>>(),
                    std::move(done)));
}

SessionQueue::Step SessionQueue::listing_step(request::List request, const std::shared_ptr<std::vector<Entry>>& entries,
                                              Callback<std::vector<Entry>> done) {
  auto take_page = [this, request, entries, done = std::move(done)](Result<Body> answer) {
    auto page = expect<reply::Listing>(std::move(answer));
    if (!page) {
      done(fail(page.error()));
      return;
    }
    for (reply::Listed& listed : page->objects) {
      entries->push_back(entry_from(std::move(listed)));
    }
    if (page->resume.empty()) {
      done(std::move(*entries));
    } else {
      steps_.push_front(listing_step({id_, request.folder, request.recursive, page->resume}, entries, done));
    }
  };
  return {std::move(request), 0, Order::leads_more, std::move(take_page)};
}

void SessionQueue::stage(Result<std::vector<Parcel>> parcels, Callback<void> done) {
  if (!parcels || parcels->empty()) {
    if (!parcels && !closing_) {
      abort(parcels.error());
    }
    done(parcels ? Status{} : fail(parcels.error()));
    return;
  }
  struct Tally {
    std::size_t unanswered = 0;
    Status status;
    Callback<void> done;
  };
  const auto tally = std::make_shared<Tally>(Tally{parcels->size(), {}, std::move(done)});
  const ReplyHandler count = expecting_done([tally](const Status& staged) {
    tally->status = tally->status ? staged : tally->status;
    if (--tally->unanswered == 0) {
      tally->done(tally->status);
    }
  });
  for (Parcel& parcel : *parcels) {
    const std::uint64_t bytes = parcel.data.size();
    push({request::Stage{id_, std::move(parcel.edits), std::move(parcel.data)}, bytes, Order::pipelined, count});
  }
}

void SessionQueue::close(Result<std::vector<Parcel>> last, std::vector<schema::Condition> conditions,
                         Callback<Written> done) {
  Parcel end;
  if (last && !last->empty()) {
    end = std::move(last->back());
    last->pop_back();
  }
  stage(std::move(last), or_ignore<void>({}));
  if (mode_ == Mode::read && conditions.empty() && end.edits.empty()) {
    // It has nothing to commit, so it need not risk an unknown outcome.
    push({request::Abort{id_}, 0, Order::last, expecting_done([this, done = std::move(done)](const Status& ended) {
            done(ended ? Result<Written>(snapshot_) : fail(ended.error()));
          })});
  } else {
    push({request::Close{id_, target_, std::move(conditions), std::move(end.edits), std::move(end.data)}, 0,
          Order::last, converting(written_from, std::move(done))});
  }
  closing_ = true;
}

void SessionQueue::abort(Error why) {
  failure_ = failure_.value_or(std::move(why));
  if (!std::exchange(over_at_server_, true) && connected()) {
    engine_->channel().call(request::Abort{id_}, expecting_done({}));
  }
  pump();
}

void SessionQueue::push(Step step) {
  if (closing_) {
    step.done(fail(ErrorCode::invalid, "the session is closed"));
    return;
  }
  steps_.push_back(std::move(step));
  pump();
}

void SessionQueue::pump() {
  if (std::exchange(pumping_, true)) {
    return;
  }
  if (!failure_ && !connected()) {
    failure_ = engine_->channel().lost();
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
  pumping_ = false;
}

bool SessionQueue::may_send(const Step& step) const {
  if (step.order == Order::last) {
    return steps_in_flight_ == 0;
  }
  const std::size_t pieces = std::holds_alternative<request::Stage>(step.body) ? kWriteWindowPieces : kReadWindowPieces;
  return !held_ && bytes_in_flight_ < pieces * kPieceBytes;
}

void SessionQueue::send(Step step) {
  bytes_in_flight_ += step.bytes;
  ++steps_in_flight_;
  held_ = step.order == Order::leads_more;
  over_at_server_ = step.order == Order::last;
  const bool is_stage = std::holds_alternative<request::Stage>(step.body);
  auto on_answer = [self = shared_from_this(), bytes = step.bytes, holds = held_, is_stage,
                    done = std::move(step.done)](Result<Body> answer) {
    if (is_stage && !answer) {
      self->abort(answer.error());
    }
    done(std::move(answer));
    self->bytes_in_flight_ -= bytes;
    --self->steps_in_flight_;
    self->held_ = self->held_ && !holds;
    self->pump();
  };
  engine_->channel().call(std::move(step.body), std::move(on_answer));
}

void SessionQueue::keep_alive() {
  engine_->after_about(kKeepAlivePeriod, [weak = weak_from_this()] {
    const auto self = weak.lock();
    if (!self || self->over_at_server_ || !self->connected()) {
      return;
    }
    if (self->steps_in_flight_ == 0 && !std::exchange(self->keep_alive_unanswered_, true)) {
      self->engine_->channel().call(request::Read{self->id_},
                                    [self](const Result<Body>& /*ignored*/) { self->keep_alive_unanswered_ = false; });
    }
    self->keep_alive();
  });
}

}  // namespace khazana::kclient

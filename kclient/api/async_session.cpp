#include "khazana/async_session.h"

#include <utility>

#include "kclient/api/session_replies.h"
#include "kclient/conversion/conversion.h"
#include "kclient/conversion/edit_packing.h"
#include "kclient/protocol/session_queue.h"
#include "kclient/runtime/engine.h"
#include "schema/require.h"

namespace khazana {
namespace {

using kclient::or_ignore;
using kclient::SessionQueue;

template <class Work>
void post(const std::shared_ptr<SessionQueue>& queue, Work work) {
  require(queue != nullptr, "a session is not used after it was moved from");
  kclient::Engine& engine = kclient::Engine::of(queue->channel());
  if (engine.is_inherited()) {
    // In a forked child, the real queue holds the parent's callbacks, and may be halfway through a change. So the call
    // goes to a new queue that has already failed.
    const auto ended = SessionQueue::start(engine.share_channel(), {}, schema::OpenMode::read, {});
    ended->abort(engine.channel().lost());
    return work(*ended);
  }
  engine.post([queue, work = std::move(work)]() mutable { work(*queue); });
}

}  // namespace

AsyncSession::AsyncSession(std::shared_ptr<SessionQueue> queue, bool exists, Data opened)
    : queue_(std::move(queue)), exists_(exists), opened_(std::move(opened)) {}

AsyncSession& AsyncSession::operator=(AsyncSession&& other) noexcept {
  if (this != &other) {
    abort();
    queue_ = std::move(other.queue_);
    exists_ = other.exists_;
    ended_ = other.ended_;
    opened_ = std::move(other.opened_);
  }
  return *this;
}

void AsyncSession::read(std::string object, std::uint64_t offset, std::uint64_t length, Callback<Data> done) {
  post(queue_,
       [object = std::move(object), offset, length, done = kclient::converting(kclient::data_from, std::move(done))](
           SessionQueue& queue) mutable { queue.read(object, offset, length, std::move(done)); });
}

void AsyncSession::stat(std::string object, Callback<Stat> done) {
  read(std::move(object), 0, 0, [done = or_ignore(std::move(done))](const Result<Data>& data) {
    done(data ? Result<Stat>(data->stat) : fail(data.error()));
  });
}

void AsyncSession::list(std::string folder, Depth depth, Callback<std::vector<Entry>> done) {
  post(queue_, [folder = std::move(folder), depth, done = or_ignore(std::move(done))](SessionQueue& queue) mutable {
    queue.list(std::move(folder), depth == Depth::all, kclient::collecting_entries(std::move(done)));
  });
}

void AsyncSession::stage(Edits edits, Callback<void> done) {
  post(queue_, [chunks = kclient::pack_pieces(std::move(edits)), done = or_ignore(std::move(done))](
                   SessionQueue& queue) mutable { queue.stage(std::move(chunks), std::move(done)); });
}

void AsyncSession::close(Callback<Written> done) { close({}, std::move(done)); }

void AsyncSession::close(const std::vector<Condition>& conditions, Callback<Written> done) {
  close({}, conditions, std::move(done));
}

void AsyncSession::close(Edits last, const std::vector<Condition>& conditions, Callback<Written> done) {
  ended_ = true;
  post(queue_, [chunks = kclient::pack_pieces(std::move(last)), conditions = kclient::to_wire(conditions),
                done = kclient::converting(kclient::written_from, std::move(done))](SessionQueue& queue) mutable {
    queue.close(std::move(chunks), std::move(conditions), std::move(done));
  });
}

void AsyncSession::abort() {
  if (queue_ && !std::exchange(ended_, true)) {
    post(queue_, [](SessionQueue& queue) {
      queue.abort(kclient::session_ended(ErrorCode::unavailable, "the session was aborted"));
    });
  }
}

}  // namespace khazana

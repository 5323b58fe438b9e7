#include "kclient/api/batch_source.h"

#include <functional>
#include <utility>

#include "kclient/conversion/conversion.h"
#include "kclient/conversion/position.h"
#include "schema/path.h"

namespace khazana::kclient {
namespace {

schema::request::Follow request_for(const FollowOptions& options) {
  return {.last = options.last, .committed_only = options.committed_only, .skip = options.skip};
}

schema::request::Snoop request_for(const SnoopOptions& options) {
  schema::request::Snoop snoop{.range = range_of(options.offset, options.size), .updates = options.updates};
  if (options.since) {
    snoop.cursor = schema::Cursor{*options.since};
  }
  return snoop;
}

}  // namespace

template <class Batch>
std::shared_ptr<BatchSource<Batch>> BatchSource<Batch>::make(Engine& engine, const Path& path, const Options& options) {
  PollRequest<Batch> request = request_for(options);
  Kid kid;
  Status valid =
      schema::parse_target(path.text()).map([&](schema::Target&& target) { request.target = std::move(target); });
  if (valid && !options.after.empty()) {
    valid = Position::decode(options.after.text()).map([&](Position&& position) {
      kid = position.kid;
      request.cursor = std::move(position.cursor);
    });
  }
  return std::make_shared<BatchSource>(engine, std::move(request), kid, std::move(valid));
}

template <class Batch>
BatchSource<Batch>::BatchSource(Engine& engine, PollRequest<Batch> request, Kid kid, Status valid)
    : Poller<PollRequest<Batch>>(engine.share_channel(), std::move(request), kid), valid_(std::move(valid)) {}

template <class Batch>
void BatchSource<Batch>::start(Callback<Batch> done, void (BatchSource::*fetch)()) {
  engine().post([self = std::static_pointer_cast<BatchSource>(this->shared_from_this()), done = std::move(done),
                 fetch]() mutable {
    if (!self->valid_) {
      done(fail(self->valid_.error()));
      return;
    }
    self->done_ = std::move(done);
    std::invoke(fetch, *self);
  });
}

template <class Batch>
void BatchSource<Batch>::on_batch(Result<Answer> batch) {
  std::exchange(done_, nullptr)(std::move(batch).map([](Answer&& answer) { return batch_from(std::move(answer)); }));
}

template class BatchSource<Records>;
template class BatchSource<Changes>;

}  // namespace khazana::kclient

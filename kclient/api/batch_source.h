#pragma once

/// The batches of one subscription, in the library's public types and for any thread. It turns the program's options
/// into a Poller's request, and the Poller's answers into Records or Changes.

#include <memory>
#include <type_traits>

#include "kclient/protocol/poller.h"
#include "kclient/runtime/engine.h"
#include "khazana/path.h"
#include "khazana/subscription.h"

namespace khazana::kclient {

template <class Batch>
using PollRequest = std::conditional_t<std::is_same_v<Batch, Records>, schema::request::Follow, schema::request::Snoop>;

/// `Batch` is Records or Changes. Any thread may call it, for one batch at a time. After `cancel`, a callback may never
/// be called.
template <class Batch>
class BatchSource final : public Poller<PollRequest<Batch>> {
 public:
  using Options = std::conditional_t<std::is_same_v<Batch, Records>, FollowOptions, SnoopOptions>;

  /// If the path or the cursor is bad, the first batch is that error.
  [[nodiscard]] static std::shared_ptr<BatchSource> make(Engine& engine, const Path& path, const Options& options);
  BatchSource(Engine& engine, PollRequest<Batch> request, Kid kid, Status valid);

  [[nodiscard]] Engine& engine() const { return Engine::of(this->channel()); }

  /// Calls `done` with the next batch that has news, as Subscription describes.
  void next(Callback<Batch> done) { start(std::move(done), &BatchSource::poll); }
  /// Calls `done` with the first batch, or with the failure to get it.
  void only_first(Callback<Batch> done) { start(std::move(done), &BatchSource::read_once); }

 private:
  using Answer = typename Poller<PollRequest<Batch>>::Answer;

  void start(Callback<Batch> done, void (BatchSource::*fetch)());
  void on_batch(Result<Answer> batch) override;
  void on_cancelled() override { done_ = nullptr; }

  Status valid_;
  Callback<Batch> done_;
};

extern template class BatchSource<Records>;
extern template class BatchSource<Changes>;

}  // namespace khazana::kclient

#include "kclient/api/subscriptions.h"

#include <condition_variable>
#include <mutex>
#include <optional>
#include <thread>
#include <utility>

#include "kclient/runtime/blocking_call.h"

namespace khazana {

Subscription& Subscription::operator=(Subscription&& other) noexcept {
  if (this != &other) {
    cancel();
    stop_ = std::exchange(other.stop_, nullptr);
  }
  return *this;
}

void Subscription::cancel() {
  if (const auto stop = std::exchange(stop_, nullptr)) {
    stop();
  }
}

}  // namespace khazana

namespace khazana::kclient {
namespace {

template <class Batch>
class InlineDelivery : public std::enable_shared_from_this<InlineDelivery<Batch>> {
 public:
  InlineDelivery(std::shared_ptr<BatchSource<Batch>> source, Callback<Batch> deliver)
      : source_(std::move(source)), deliver_(std::move(deliver)) {}

  void pull() {
    source_->next([self = this->shared_from_this()](Result<Batch> batch) {
      if (self->call_subscriber(std::move(batch))) {
        self->pull();
      }
    });
  }

  void cancel() {
    if (source_->engine().is_inherited()) {
      return;
    }
    const std::scoped_lock lock(mutex_);
    cancelled_ = true;
    source_->cancel();
  }

 private:
  /// Returns whether to go on.
  bool call_subscriber(Result<Batch> batch) {
    const std::scoped_lock lock(mutex_);
    const bool more = batch.has_value();
    if (!cancelled_) {
      deliver_(std::move(batch));
    }
    return more && !cancelled_;
  }

  std::shared_ptr<BatchSource<Batch>> source_;
  Callback<Batch> deliver_;
  std::recursive_mutex mutex_;  ///< Held during the callback, which may cancel.
  bool cancelled_ = false;
};

/// Lets a thread wait for a source's next batch, or for the end of its subscription.
template <class Batch>
class Mailbox : public std::enable_shared_from_this<Mailbox<Batch>> {
 public:
  explicit Mailbox(std::shared_ptr<BatchSource<Batch>> source) : source_(std::move(source)) {}

  /// Nothing, once it is cancelled.
  std::optional<Result<Batch>> fetch() {
    source_->next([self = this->shared_from_this()](Result<Batch> batch) {
      const std::scoped_lock lock(self->mutex_);
      self->batch_ = std::move(batch);
      self->changed_.notify_one();
    });
    std::unique_lock lock(mutex_);
    changed_.wait(lock, [this] { return cancelled_ || batch_; });
    return cancelled_ ? std::nullopt : std::exchange(batch_, std::nullopt);
  }

  void cancel() {
    source_->cancel();
    const std::scoped_lock lock(mutex_);
    cancelled_ = true;
    changed_.notify_one();
  }

 private:
  std::shared_ptr<BatchSource<Batch>> source_;
  std::mutex mutex_;
  std::condition_variable changed_;
  std::optional<Result<Batch>> batch_;
  bool cancelled_ = false;
};

template <class Batch>
void deliver_until_end(Mailbox<Batch>& mailbox, std::optional<Result<Batch>> batch, const Callback<Batch>& deliver) {
  while (batch) {
    const bool more = batch->has_value();
    deliver(std::move(*batch));
    batch = more ? mailbox.fetch() : std::nullopt;
  }
}

}  // namespace

template <class Batch>
Subscription deliver_inline(std::shared_ptr<BatchSource<Batch>> source, Callback<Batch> deliver) {
  const auto delivery = std::make_shared<InlineDelivery<Batch>>(std::move(source), or_ignore(std::move(deliver)));
  delivery->pull();
  return Subscription([delivery] { delivery->cancel(); });
}

template <class Batch>
Result<Subscription> deliver_on_thread(std::shared_ptr<BatchSource<Batch>> source, Callback<Batch> deliver) {
  auto first = await<Batch>(source->engine(), [&](Callback<Batch> done) { source->next(std::move(done)); });
  if (!first) {
    return fail(first.error());
  }
  const auto mailbox = std::make_shared<Mailbox<Batch>>(std::move(source));
  // The thread holds its own handle, so that a forked child, which cannot join it, never destroys that.
  const auto thread = std::make_shared<std::thread>();
  *thread = std::thread([mailbox, thread, first = std::move(first), deliver = std::move(deliver)]() mutable {
    deliver_until_end<Batch>(*mailbox, std::move(first), or_ignore(std::move(deliver)));
  });
  return Subscription([mailbox, thread, process = transport::ProcessMark()] {
    if (process.is_inherited()) {
      return;
    }
    mailbox->cancel();
    thread->get_id() == std::this_thread::get_id() ? thread->detach() : thread->join();
  });
}

template Subscription deliver_inline(std::shared_ptr<BatchSource<Records>>, Callback<Records>);
template Subscription deliver_inline(std::shared_ptr<BatchSource<Changes>>, Callback<Changes>);
template Result<Subscription> deliver_on_thread(std::shared_ptr<BatchSource<Records>>, Callback<Records>);
template Result<Subscription> deliver_on_thread(std::shared_ptr<BatchSource<Changes>>, Callback<Changes>);

}  // namespace khazana::kclient

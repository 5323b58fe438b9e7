#include "kclient/delivery.h"

#include <condition_variable>
#include <mutex>
#include <optional>
#include <thread>
#include <utility>

#include "kclient/awaited.h"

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
  InlineDelivery(std::shared_ptr<Feed<Batch>> feed, Callback<Batch> deliver)
      : feed_(std::move(feed)), deliver_(std::move(deliver)) {}

  void pull() {
    feed_->next([self = this->shared_from_this()](Result<Batch> batch) {
      if (self->hand_over(std::move(batch))) {
        self->pull();
      }
    });
  }

  void cancel() {
    if (feed_->engine().is_inherited()) {
      return;
    }
    const std::scoped_lock lock(mutex_);
    cancelled_ = true;
    feed_->cancel();
  }

 private:
  /// Returns whether to go on.
  bool hand_over(Result<Batch> batch) {
    const std::scoped_lock lock(mutex_);
    const bool more = batch.has_value();
    if (!cancelled_) {
      deliver_(std::move(batch));
    }
    return more && !cancelled_;
  }

  std::shared_ptr<Feed<Batch>> feed_;
  Callback<Batch> deliver_;
  std::recursive_mutex mutex_;  ///< Held during the callback, which may cancel.
  bool cancelled_ = false;
};

/// Lets a thread wait for a feed's next batch, or for the end of its subscription.
template <class Batch>
class Mailbox : public std::enable_shared_from_this<Mailbox<Batch>> {
 public:
  explicit Mailbox(std::shared_ptr<Feed<Batch>> feed) : feed_(std::move(feed)) {}

  /// Nothing, once it is cancelled.
  std::optional<Result<Batch>> fetch() {
    feed_->next([self = this->shared_from_this()](Result<Batch> batch) {
      const std::scoped_lock lock(self->mutex_);
      self->batch_ = std::move(batch);
      self->changed_.notify_one();
    });
    std::unique_lock lock(mutex_);
    changed_.wait(lock, [this] { return cancelled_ || batch_; });
    return cancelled_ ? std::nullopt : std::exchange(batch_, std::nullopt);
  }

  void cancel() {
    feed_->cancel();
    const std::scoped_lock lock(mutex_);
    cancelled_ = true;
    changed_.notify_one();
  }

 private:
  std::shared_ptr<Feed<Batch>> feed_;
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
Subscription deliver_inline(std::shared_ptr<Feed<Batch>> feed, Callback<Batch> deliver) {
  const auto delivery = std::make_shared<InlineDelivery<Batch>>(std::move(feed), or_ignore(std::move(deliver)));
  delivery->pull();
  return Subscription([delivery] { delivery->cancel(); });
}

template <class Batch>
Result<Subscription> deliver_on_thread(std::shared_ptr<Feed<Batch>> feed, Callback<Batch> deliver) {
  auto first = await<Batch>(feed->engine(), [&](Callback<Batch> done) { feed->next(std::move(done)); });
  if (!first) {
    return fail(first.error());
  }
  const auto mailbox = std::make_shared<Mailbox<Batch>>(std::move(feed));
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

template Subscription deliver_inline(std::shared_ptr<Feed<Records>>, Callback<Records>);
template Subscription deliver_inline(std::shared_ptr<Feed<Changes>>, Callback<Changes>);
template Result<Subscription> deliver_on_thread(std::shared_ptr<Feed<Records>>, Callback<Records>);
template Result<Subscription> deliver_on_thread(std::shared_ptr<Feed<Changes>>, Callback<Changes>);

}  // namespace khazana::kclient

#include "tests/sim/subscriber.h"

#include <utility>

#include "kclient/protocol/poller.h"

namespace khazana::sim {

class Subscriber::Source final : public kclient::Poller<request::Follow> {
 public:
  Source(World& world, Client& client, request::Follow request)
      : Poller(client.channel(), std::move(request), {}), batch(world.scheduler()) {}

  using Poller::poll;

  core::Future<Result<reply::Records>> batch;

 private:
  void on_batch(Result<reply::Records> records) override { batch.set(std::move(records)); }
  void on_cancelled() override {}
};

Subscriber::Subscriber(World& world, Client& client, request::Follow request)
    : world_(world), source_(std::make_shared<Source>(world, client, std::move(request))) {}

Subscriber::~Subscriber() { source_->cancel(); }

Task<std::optional<reply::Records>> Subscriber::next(Duration wait) {
  if (!std::exchange(polling_, true)) {
    source_->poll();
  }
  std::optional<Result<reply::Records>> batch = co_await source_->batch.until(world_.now() + wait);
  if (!batch) {
    co_return std::optional<reply::Records>();
  }
  polling_ = false;
  co_return std::move(*batch).map(
      [](reply::Records records) { return records.kid.empty() ? std::nullopt : std::optional(std::move(records)); });
}

}  // namespace khazana::sim

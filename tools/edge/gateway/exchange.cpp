#include "tools/edge/gateway/exchange.h"

namespace khazana::tools::edge::gateway {

void Exchange::answer(Reply reply) {
  const std::scoped_lock lock(mutex_);
  if (!std::exchange(answered_, true)) {
    reply_ = std::move(reply);
    wake_taker();
  }
}

bool Exchange::write(std::string piece) {
  std::unique_lock lock(mutex_);
  emptied_.wait(lock, [this] { return abandoned_ || taken_bytes_ == piece_.size(); });
  piece_ = std::move(piece);
  taken_bytes_ = 0;
  wake_taker();
  return !abandoned_;
}

void Exchange::end(Flow flow) {
  const std::scoped_lock lock(mutex_);
  flow_ = flow;
  wake_taker();
}

void Exchange::give_up(Reply reply) {
  answer(std::move(reply));
  end(Flow::broken);
}

bool Exchange::is_abandoned() const {
  const std::scoped_lock lock(mutex_);
  return abandoned_;
}

std::optional<Reply> Exchange::take_reply(std::function<void()> wake) {
  const std::scoped_lock lock(mutex_);
  if (!reply_) {
    wake_ = std::move(wake);
  }
  return std::exchange(reply_, std::nullopt);
}

Exchange::Taken Exchange::take_bytes(std::span<char> room, std::function<void()> wake) {
  const std::scoped_lock lock(mutex_);
  const std::size_t bytes = piece_.copy(room.data(), room.size(), taken_bytes_);
  taken_bytes_ += bytes;
  if (bytes == 0 && flow_ == Flow::open) {
    wake_ = std::move(wake);
  }
  emptied_.notify_one();
  return {bytes, bytes == 0 ? flow_ : Flow::open};
}

void Exchange::abandon() {
  const std::scoped_lock lock(mutex_);
  abandoned_ = true;
  wake_ = nullptr;
  emptied_.notify_one();
}

void Exchange::wake_taker() {
  if (wake_) {
    std::exchange(wake_, nullptr)();
  }
}

}  // namespace khazana::tools::edge::gateway

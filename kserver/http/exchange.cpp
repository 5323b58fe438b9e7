#include "kserver/http/exchange.h"

namespace khazana::http {

void Exchange::answer(Reply reply) {
  const std::scoped_lock lock(mutex_);
  if (!std::exchange(answered_, true)) {
    reply_ = std::move(reply);
    wake_taker();
  }
}

bool Exchange::write(std::string piece) {
  std::unique_lock lock(mutex_);
  emptied_.wait(lock, [this] { return abandoned_ || piece_.empty(); });
  piece_ = std::move(piece);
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

std::optional<Reply> Exchange::take_reply(const std::function<void()>& wake) {
  const std::scoped_lock lock(mutex_);
  if (!reply_) {
    wake_ = wake;
  }
  return std::exchange(reply_, std::nullopt);
}

Exchange::Taken Exchange::take_piece(const std::function<void()>& wake) {
  const std::scoped_lock lock(mutex_);
  if (!piece_.empty()) {
    emptied_.notify_one();
    return {std::exchange(piece_, {})};
  }
  wake_ = wake;
  return {.flow = flow_};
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

}  // namespace khazana::http

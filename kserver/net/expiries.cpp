#include "kserver/net/expiries.h"

namespace khazana::net {

std::chrono::sys_seconds wall_seconds() {
  return std::chrono::floor<std::chrono::seconds>(std::chrono::system_clock::now());
}

Expiries::Expiries(transport::Loop& loop, std::function<void(core::ConnectionId)> on_expired)
    : on_expired_(std::move(on_expired)), timer_(loop, [this] { on_timer(); }) {}

void Expiries::add(core::ConnectionId id, std::chrono::sys_seconds time) {
  if (times_.empty()) {
    arm();
  }
  times_.emplace(id, time);
  in_order_.emplace(time, id);
}

void Expiries::remove(core::ConnectionId id) {
  if (const auto entry = times_.extract(id)) {
    in_order_.erase({entry.mapped(), id});
  }
}

void Expiries::on_timer() {
  const std::chrono::sys_seconds now = wall_seconds();
  while (!in_order_.empty() && in_order_.begin()->first <= now) {
    const core::ConnectionId id = in_order_.begin()->second;
    remove(id);
    on_expired_(id);
  }
  if (!times_.empty()) {
    arm();
  }
}

/// Sets the timer for the next whole second rather than the earliest expiry, because the wall clock may be changed, or
/// the machine suspended, before then.
void Expiries::arm() {
  const auto now = std::chrono::system_clock::now();
  const auto next = std::chrono::floor<std::chrono::seconds>(now) + std::chrono::seconds(1);
  timer_.start(std::chrono::ceil<Duration>(next - now));
}

}  // namespace khazana::net

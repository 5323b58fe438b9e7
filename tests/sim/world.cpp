#include "tests/sim/world.h"

#include <fmt/format.h>

#include <cstdio>

namespace khazana::sim {

Task<> World::sleep(Duration duration) {
  const core::Future<bool> never(scheduler_);
  co_await never.until(now_ + duration);
  co_return {};
}

bool World::run_until(const std::function<bool()>& done, Duration limit) {
  const Time end = now_ + limit;
  for (scheduler_.run(); !done(); scheduler_.expire_timers()) {
    if (scheduler_.next_timer() > end) {
      now_ = end;
      return false;
    }
    now_ = std::max(now_, scheduler_.next_timer());
  }
  return true;
}

void World::run_for(Duration duration) {
  run_until([] { return false; }, duration);
}

void World::trace(std::string_view who, std::string_view what) const {
  if (traced_) {
    fmt::print("{:>11} {:<12} {}\n", to_string(now_), who, what);
    // The next event may stop the process.
    std::fflush(stdout);
  }
}

void World::absorb(std::string_view bytes) {
  digest_ = (digest_ ^ std::hash<std::string_view>()(bytes)) * 0x9e3779b97f4a7c15 + now_.time_since_epoch().count();
}

void World::report(std::string_view check, std::string_view what) {
  if (!violation_) {
    violation_ = fmt::format("{}: {}", check, what);
    trace("FAILED", *violation_);
  }
}

std::string to_string(Time time) {
  return time == Time::max() ? "never"
                             : fmt::format("{:.6f}", std::chrono::duration<double>(time.time_since_epoch()).count());
}

}  // namespace khazana::sim

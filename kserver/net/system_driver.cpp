#include "kserver/net/system_driver.h"

#include <algorithm>
#include <array>
#include <ctime>

#include "kserver/net/log.h"

namespace khazana::net {
namespace {

/// 128-bit ids are drawn from this generator, so a seed of one word would be too small.
std::mt19937_64 seeded_generator() {
  std::random_device entropy;
  std::array<std::uint32_t, 8> words{};
  std::ranges::generate(words, std::ref(entropy));
  std::seed_seq seed(words.begin(), words.end());
  return std::mt19937_64(seed);
}

}  // namespace

SystemDriver::SystemDriver(Connections& connections) : connections_(connections), random_(seeded_generator()) {}

schema::Time SystemDriver::now() {
  // CLOCK_MONOTONIC stops during suspend, which would stretch a lease.
  timespec time{};
  ::clock_gettime(CLOCK_BOOTTIME, &time);
  return schema::Time(std::chrono::seconds(time.tv_sec) +
                      std::chrono::duration_cast<Duration>(std::chrono::nanoseconds(time.tv_nsec)));
}

std::int64_t SystemDriver::wall_clock_ns() {
  return std::chrono::nanoseconds(std::chrono::system_clock::now().time_since_epoch()).count();
}

void SystemDriver::log(core::LogLevel level, std::string_view line) { net::log(level, line); }

}  // namespace khazana::net

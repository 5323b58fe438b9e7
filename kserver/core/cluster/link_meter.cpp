#include "kserver/core/cluster/link_meter.h"

#include <algorithm>

#include "schema/require.h"

namespace khazana::core {
namespace {

constexpr std::size_t kSamplesToTrust = 3;
constexpr std::size_t kSamplesKept = 8;
constexpr Duration kBandwidthLifetime = std::chrono::minutes(10);
/// Small enough that TCP's slow start does not make a long link look like a slow one.
constexpr std::uint64_t kTypicalUpdateBytes = 32 << 10;
constexpr auto kTicksPerSecond = static_cast<std::uint64_t>(Duration(std::chrono::seconds(1)).count());

}  // namespace

bool has_shifted(Duration before, Duration now) {
  return std::chrono::abs(now - before) > std::max(kNoticeable, std::min(before, now) / 4);
}

void LinkMeter::add_round_trip(Duration sample, bool loaded) {
  if (loaded && !samples_.empty()) {
    sample = std::min(sample, round_trip_);
  }
  samples_.push_back(std::max(sample, Duration(1)));
  if (samples_.size() > kSamplesKept) {
    samples_.pop_front();
  }
  round_trip_ = std::ranges::min(samples_);
}

void LinkMeter::add_rate(std::uint64_t bytes, Duration elapsed, bool filled, schema::Time now) {
  const std::uint64_t rate = bytes * kTicksPerSecond / std::max<std::uint64_t>(elapsed.count(), 1);
  bytes_per_second_ = std::max<std::uint64_t>(rate, filled ? 1 : bytes_per_second_);
  filled_at_ = filled ? now : filled_at_;
}

bool LinkMeter::is_timed() const { return samples_.size() >= kSamplesToTrust; }

bool LinkMeter::has_bandwidth(schema::Time now) const { return filled_at_ && now < *filled_at_ + kBandwidthLifetime; }

Duration LinkMeter::cost() const {
  require(!filled_at_ || bytes_per_second_ > 0, "a measured bandwidth is not zero");
  return filled_at_ ? std::max(round_trip_, Duration(kTypicalUpdateBytes * kTicksPerSecond / bytes_per_second_))
                    : round_trip_;
}

}  // namespace khazana::core

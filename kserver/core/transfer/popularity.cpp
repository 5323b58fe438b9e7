#include "kserver/core/transfer/popularity.h"

#include <algorithm>
#include <utility>

namespace khazana::core {
namespace {

constexpr std::size_t kMostCounted = 65536;
constexpr std::size_t kMostUnreported = 1024;
constexpr Duration kReportInterval = std::chrono::seconds(5);
constexpr unsigned kScoreBits = 56;

}  // namespace

Popularity::Counts& Popularity::counts_of(const std::string& object) {
  // Halving the counts drops rarely read objects, and gives recent reads more weight.
  while (counts_.size() >= kMostCounted) {
    for (auto at = counts_.begin(); at != counts_.end();) {
      at->second = {at->second.reads / 2, at->second.writes / 2};
      at = at->second.reads == 0 ? counts_.erase(at) : std::next(at);
    }
  }
  return counts_[object];
}

void Popularity::on_read(const std::string& object) {
  if (copy_.attributes().prefetch != Prefetch::off) {
    add_reads(object, 1);
  }
}

void Popularity::on_counts(const peer::ReadCounts& counts) {
  for (const peer::ReadCount& each : counts.objects) {
    add_reads(each.object, each.count);
  }
}

void Popularity::add_reads(const std::string& object, std::uint64_t count) {
  if (copy_.is_home()) {
    return;  // The home fetches nothing.
  }
  counts_of(object).reads += count;
  on_rank_changed_(object);
  if (tree_.path().size() > 1 && (unreported_.size() < kMostUnreported || unreported_.contains(object))) {
    if (unreported_.empty()) {
      copy_.wake();
    }
    unreported_[object] += count;
  }
}

void Popularity::on_written(const std::string& object) {
  if (const auto found = counts_.find(object); found != counts_.end()) {
    ++found->second.writes;
  }
}

std::uint64_t Popularity::rank_of(const std::string& object, std::uint8_t priority, std::uint64_t bytes) const {
  const auto found = counts_.find(object);
  const Counts counts = found == counts_.end() ? Counts{} : found->second;
  const double worth =
      static_cast<double>(counts.reads + 1) / static_cast<double>(counts.writes + 1) / static_cast<double>(bytes + 1);
  const double score = std::min(worth * 0x1p40, 0x1p55);
  return std::uint64_t{priority} << kScoreBits | static_cast<std::uint64_t>(score);
}

std::optional<Time> Popularity::settle() {
  if (unreported_.empty()) {
    return std::nullopt;
  }
  if (copy_.context.now() < reported_at_ + kReportInterval) {
    return reported_at_ + kReportInterval;
  }
  peer::ReadCounts counts;
  for (const auto& [object, count] : std::exchange(unreported_, {})) {
    counts.objects.push_back({object, count});
  }
  copy_.send(tree_.parent(), std::move(counts), Lane::bulk);
  reported_at_ = copy_.context.now();
  return std::nullopt;
}

}  // namespace khazana::core

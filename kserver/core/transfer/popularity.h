#pragma once

/// Counts how often each object is read, here and below, and how often it is written, to decide which bodies to
/// prefetch first. The counts are kept only in memory.

#include <cstdint>
#include <functional>
#include <map>
#include <optional>
#include <string>
#include <utility>

#include "kserver/core/state/copy_state.h"
#include "kserver/core/tree/tree.h"

namespace khazana::core {

class Popularity {
 public:
  using OnRankChanged = std::function<void(const std::string& object)>;

  Popularity(CopyState& copy, const Tree& tree, OnRankChanged on_rank_changed)
      : copy_(copy), tree_(tree), on_rank_changed_(std::move(on_rank_changed)) {}

  void on_read(const std::string& object);
  void on_counts(const peer::ReadCounts& counts);
  void on_written(const std::string& object);

  /// A body with a higher rank is fetched first. The priority given with the write decides, and then the number of
  /// reads divided by the number of writes and by the size.
  [[nodiscard]] std::uint64_t rank_of(const std::string& object, std::uint8_t priority, std::uint64_t bytes) const;

  /// Reports new reads to the parent, at intervals. Returns when to call it again.
  std::optional<Time> settle();

 private:
  struct Counts {
    std::uint64_t reads = 0;
    std::uint64_t writes = 0;
  };

  void add_reads(const std::string& object, std::uint64_t count);
  Counts& counts_of(const std::string& object);

  CopyState& copy_;
  const Tree& tree_;
  OnRankChanged on_rank_changed_;
  std::map<std::string, Counts> counts_;
  std::map<std::string, std::uint64_t> unreported_;
  Time reported_at_ = Time::min();
};

}  // namespace khazana::core

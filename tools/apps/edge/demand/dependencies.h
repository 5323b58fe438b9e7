#pragma once

/// Estimates from a log how likely each document is to be read soon after another.

#include <chrono>
#include <cstdint>
#include <span>
#include <vector>

#include "tools/apps/edge/demand/log/web_log.h"

namespace khazana::tools::edge::demand {

struct DependencyOptions {
  /// A client's reads are one stride while each follows the last within this.
  Duration stride = std::chrono::seconds(5);
  Duration history = std::chrono::days(60);
  /// A read that is this old counts half. With 0 there is no ageing.
  Duration half_life{};
  /// One document must have followed another this often.
  std::uint64_t support = 2;
};

/// One entry in a document's row of the two matrices.
struct Successor {
  DocumentId document = 0;
  float direct = 0;   ///< P: the share of the reads that it followed within a stride's time.
  float chained = 0;  ///< P*, the closure: the share that it followed anywhere in the same stride.
};

/// The likeliest first.
using Successors = std::vector<Successor>;

/// Which documents follow which. The closure is counted from the strides themselves: a power of P would add up paths
/// that overlap, and pass 1. Rows are worked out on demand, so memory does not grow with the number of pairs.
class Dependencies {
 public:
  static constexpr float kLeastChance = 0.01F;
  static constexpr std::size_t kMostSuccessors = 64;
  /// How far a stride is followed from each read. A crawler's may have no end.
  static constexpr std::size_t kMostReadsAhead = 128;

  /// `log` must outlive it.
  Dependencies(const WebLog& log, const DependencyOptions& options);

  /// As it was known just before `now`: no later read counts. A document whose size was never logged is no successor.
  [[nodiscard]] Successors row(DocumentId document, Duration now);
  /// The log's reads, by client and then by time.
  [[nodiscard]] std::span<const WebLog::Read> reads_by_client() const { return reads_; }

 private:
  struct Tally {
    double direct = 0;
    double chained = 0;
    std::uint32_t times = 0;
    std::uint32_t last_after = 0;  ///< So that a repeat within a stride counts once.
  };

  void tally_stride(std::uint32_t first, Duration now, double weight);
  [[nodiscard]] Successors take_tallies(double total_weight);

  const WebLog& log_;
  DependencyOptions options_;
  std::vector<WebLog::Read> reads_;
  std::vector<std::vector<std::uint32_t>> positions_;  ///< Of each document's reads in `reads_`, in order of time.
  std::vector<Tally> tallies_;                         ///< All zero between calls.
  std::vector<DocumentId> tallied_;
};

}  // namespace khazana::tools::edge::demand

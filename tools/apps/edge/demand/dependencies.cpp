#include "tools/apps/edge/demand/dependencies.h"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <tuple>
#include <utility>

namespace khazana::tools::edge::demand {

Dependencies::Dependencies(const WebLog& log, const DependencyOptions& options)
    : log_(log),
      options_(options),
      reads_(log.reads.size()),
      positions_(log.documents.size()),
      tallies_(log.documents.size()) {
  std::vector<std::uint32_t> next(log.clients.size() + 1);
  for (const WebLog::Read& read : log.reads) {
    ++next[read.client + 1];
  }
  std::partial_sum(next.begin(), next.end(), next.begin());
  for (const WebLog::Read& read : log.reads) {
    positions_[read.document].push_back(next[read.client]);
    reads_[next[read.client]++] = read;
  }
}

Successors Dependencies::row(DocumentId document, Duration now) {
  const auto time_at = [&](std::uint32_t position) { return reads_[position].at; };
  const std::vector<std::uint32_t>& all = positions_[document];
  const auto end = std::ranges::lower_bound(all, now, {}, time_at);
  double total_weight = 0;
  for (auto each = std::ranges::lower_bound(all, now - options_.history, {}, time_at); each < end; ++each) {
    // Only ratios matter. Ages count from the document's last read, so that its weights cannot all round to zero.
    const std::chrono::duration<double> age = time_at(*(end - 1)) - time_at(*each);
    const double weight = options_.half_life > Duration() ? std::exp2(-age / options_.half_life) : 1;
    tally_stride(*each, now, weight);
    total_weight += weight;
  }
  return take_tallies(total_weight);
}

void Dependencies::tally_stride(std::uint32_t first, Duration now, double weight) {
  const WebLog::Read& start = reads_[first];
  for (std::size_t i = first + 1; i < reads_.size() && i <= first + kMostReadsAhead; ++i) {
    const WebLog::Read& read = reads_[i];
    if (read.client != start.client || read.at >= now || read.at - reads_[i - 1].at > options_.stride) {
      return;
    }
    Tally& tally = tallies_[read.document];
    if (read.document == start.document || (tally.times > 0 && tally.last_after == first)) {
      continue;
    }
    if (tally.times++ == 0) {
      tallied_.push_back(read.document);
    }
    tally.last_after = first;
    tally.chained += weight;
    tally.direct += read.at - start.at <= options_.stride ? weight : 0;
  }
}

Successors Dependencies::take_tallies(double total_weight) {
  Successors row;
  for (const DocumentId document : tallied_) {
    const Tally tally = std::exchange(tallies_[document], {});
    const Successor successor{document, static_cast<float>(tally.direct / total_weight),
                              static_cast<float>(tally.chained / total_weight)};
    if (tally.times >= options_.support && successor.chained >= kLeastChance && log_.documents[document].bytes > 0) {
      row.push_back(successor);
    }
  }
  tallied_.clear();
  std::ranges::sort(row, [](const Successor& one, const Successor& other) {
    return std::tie(other.chained, other.direct, one.document) < std::tie(one.chained, one.direct, other.document);
  });
  return {row.begin(), row.begin() + static_cast<std::ptrdiff_t>(std::min(row.size(), kMostSuccessors))};
}

}  // namespace khazana::tools::edge::demand

#include "tools/apps/edge/placement/routing/distribution.h"

#include <algorithm>
#include <numeric>

namespace khazana::tools::edge::placement {
namespace {

double willingness(const Candidate& candidate) {
  const auto [low, high] = candidate.watermarks;
  return std::clamp((high - candidate.load) / (high - low), 0.0, 1.0);
}

/// Each replica, starting with the nearest, takes its share of the requests that nearer ones have left.
void favour_the_near(std::span<const Candidate> candidates, std::vector<double>& shares) {
  std::vector<std::size_t> order(candidates.size());
  std::iota(order.begin(), order.end(), 0);
  std::ranges::sort(order, {}, [&](std::size_t index) { return std::pair(candidates[index].hops, index); });
  double residue = 1;
  for (const std::size_t index : order) {
    shares[index] *= residue;
    residue -= shares[index];
  }
}

void normalise(std::vector<double>& shares) {
  const double total = std::accumulate(shares.begin(), shares.end(), 0.0);
  for (double& share : shares) {
    share = total > 0 ? share / total : 1.0 / static_cast<double>(shares.size());
  }
}

}  // namespace

std::vector<double> distribute(std::span<const Candidate> candidates) {
  std::vector<double> shares(candidates.size());
  std::ranges::transform(candidates, shares.begin(), willingness);
  favour_the_near(candidates, shares);
  normalise(shares);
  return shares;
}

std::size_t pick(std::span<const double> shares, double chance) {
  std::size_t picked = 0;
  for (std::size_t index = 0; index < shares.size() && chance >= 0; ++index) {
    picked = shares[index] > 0 ? index : picked;
    chance -= shares[index];
  }
  return picked;
}

}  // namespace khazana::tools::edge::placement

#include "tools/apps/edge/demand/planning/storage_split.h"

#include <algorithm>
#include <cmath>
#include <numeric>

namespace khazana::tools::edge::demand {
namespace {

using Shares = std::vector<std::uint64_t>;

/// At the optimum, one more byte would save the same traffic, exp(level), at every site that is neither left out nor
/// stored whole.
Shares shares_at(std::span<const SiteDemand> sites, double level) {
  Shares shares;
  for (const SiteDemand& site : sites) {
    const double gain = site.lambda * site.traffic;
    const double share = gain > 0 ? std::max(0.0, (std::log(gain) - level) / site.lambda) : 0;
    shares.push_back(share >= static_cast<double>(site.bytes) ? site.bytes : static_cast<std::uint64_t>(share));
  }
  return shares;
}

struct Bracket {
  Shares too_little;
  Shares enough;  ///< Or all that there is.
};

/// Shares shrink as the level rises. The paper's closed form for it holds only while no share is at either bound.
template <class Test>
Bracket bisect(std::span<const SiteDemand> sites, const Test& is_enough) {
  constexpr int kHalvings = 128;
  double low = -1e18;
  double high = 1e3;
  for (int i = 0; i < kHalvings; ++i) {
    const double middle = std::midpoint(low, high);
    (is_enough(shares_at(sites, middle)) ? low : high) = middle;
  }
  return {shares_at(sites, high), shares_at(sites, low)};
}

double sum_of(const Shares& shares) { return std::accumulate(shares.begin(), shares.end(), 0.0); }

}  // namespace

double SiteDemand::shielding(std::uint64_t stored) const {
  return stored >= bytes ? 1 : -std::expm1(-lambda * static_cast<double>(stored));
}

Shares split_storage(std::span<const SiteDemand> sites, std::uint64_t storage) {
  auto [shares, more] = bisect(sites, [&](const Shares& each) { return sum_of(each) > static_cast<double>(storage); });
  // Rounding down leaves a few bytes over.
  std::uint64_t spare = storage - std::min(storage, std::accumulate(shares.begin(), shares.end(), std::uint64_t{0}));
  for (std::size_t i = 0; i < shares.size(); ++i) {
    const std::uint64_t extra = std::min(spare, more[i] - shares[i]);
    shares[i] += extra;
    spare -= extra;
  }
  return shares;
}

std::uint64_t storage_to_shield(std::span<const SiteDemand> sites, double traffic) {
  const Shares shares = bisect(sites, [&](const Shares& each) {
                          double shielded = 0;
                          for (std::size_t i = 0; i < sites.size(); ++i) {
                            shielded += sites[i].traffic * sites[i].shielding(each[i]);
                          }
                          return shielded >= traffic;
                        }).enough;
  return std::accumulate(shares.begin(), shares.end(), std::uint64_t{0});
}

}  // namespace khazana::tools::edge::demand

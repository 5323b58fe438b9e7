#pragma once

/// Divides a gateway's storage among its sites so as to save their homes the most traffic. The method is from
/// "Speculative Data Dissemination and Service" by Azer Bestavros.

#include <cstdint>
#include <limits>
#include <span>
#include <vector>

namespace khazana::tools::edge::demand {

struct SiteDemand {
  double traffic = 0;  ///< R: what its documents draw, in any unit that all sites share.
  double lambda = 0;   ///< See Fit.
  std::uint64_t bytes = std::numeric_limits<std::uint64_t>::max();  ///< All that it has to store.

  /// The share of its traffic that `stored` bytes are expected to serve.
  [[nodiscard]] double shielding(std::uint64_t stored) const;
};

/// Each site's bytes. They add up to `storage`, unless all the sites together are smaller.
[[nodiscard]] std::vector<std::uint64_t> split_storage(std::span<const SiteDemand> sites, std::uint64_t storage);
/// The least storage whose best split is expected to shield `traffic`, or else that which holds everything.
[[nodiscard]] std::uint64_t storage_to_shield(std::span<const SiteDemand> sites, double traffic);

}  // namespace khazana::tools::edge::demand

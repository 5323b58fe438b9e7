#pragma once

/// Chooses which documents a gateway should keep in a given amount of storage.

#include <cstdint>
#include <span>
#include <string>
#include <vector>

#include "tools/apps/edge/demand/site_log.h"

namespace khazana::tools::edge::demand {

/// What one gateway should hold of each of its sites.
struct StoragePlan {
  struct Site {
    std::string name;
    const SiteLog* source = nullptr;
    Totals all;
    std::vector<Popularity> candidates;  ///< Those that may be pinned, in order.
    double lambda = 0;                   ///< Of the candidates.

    std::uint64_t share = 0;
    std::vector<Popularity> chosen;
    double expected_bytes = 0;  ///< Of `all.remote_bytes`: what lambda says that the share would serve.
  };

  /// Shares of all remote demand in a day.
  struct Shielding {
    double expected = 0;
    double traffic = 0;  ///< What the chosen documents drew in the logs.
    double reads = 0;
  };

  std::vector<Site> sites;

  /// `log` must outlive the plan. With `by_folder`, each of its top folders is a site.
  void add_sites(const SiteLog& log, bool by_folder, bool with_mutable);
  void split(std::uint64_t storage);

  [[nodiscard]] std::uint64_t storage_for(double shielding) const;
  [[nodiscard]] std::uint64_t bytes_of_all_documents() const;
};

[[nodiscard]] StoragePlan::Shielding shielding_of(std::span<const StoragePlan::Site> sites);

}  // namespace khazana::tools::edge::demand

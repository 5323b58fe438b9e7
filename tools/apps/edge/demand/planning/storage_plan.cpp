#include "tools/apps/edge/demand/planning/storage_plan.h"

#include <algorithm>
#include <map>
#include <utility>

#include "tools/apps/edge/demand/planning/storage_split.h"

namespace khazana::tools::edge::demand {
namespace {

bool may_pin(const SiteLog& log, const Popularity& document, bool with_mutable) {
  const StoredDocument* stored = log.find(document.document);
  const bool is_fit = stored == nullptr ? !log.stored : with_mutable || !stored->is_mutable;
  return is_fit && document.bytes > 0 && document.audience() != Audience::local;
}

/// "/a" for "/a/b/c", and nothing for "/a".
std::string_view top_folder_of(std::string_view path) {
  const std::size_t slash = path.find('/', 1);
  return slash == std::string_view::npos ? "" : path.substr(0, slash);
}

std::vector<SiteDemand> demands_of(const std::vector<StoragePlan::Site>& sites) {
  std::vector<SiteDemand> demands;
  for (const StoragePlan::Site& site : sites) {
    const Totals totals = totals_of(site.candidates);
    demands.push_back({totals.remote_bytes / site.source->days(), site.lambda, totals.bytes});
  }
  return demands;
}

/// Documents are whole, so shares leave room over. It goes to those of any site that save the most for each byte.
void fill_the_rest(std::vector<StoragePlan::Site>& sites, std::uint64_t room) {
  struct Offer {
    double reads_a_day = 0;
    StoragePlan::Site* site = nullptr;
    const Popularity* document = nullptr;
  };
  std::vector<Offer> offers;
  for (StoragePlan::Site& site : sites) {
    room -= std::min(room, totals_of(site.chosen).bytes);
    auto chosen = site.chosen.begin();
    for (const Popularity& each : site.candidates) {
      if (chosen != site.chosen.end() && chosen->document == each.document) {
        ++chosen;
      } else {
        offers.push_back({static_cast<double>(each.remote_reads) / site.source->days(), &site, &each});
      }
    }
  }
  std::ranges::stable_sort(offers, std::greater(), &Offer::reads_a_day);
  for (const Offer& offer : offers) {
    if (offer.document->bytes <= room) {
      room -= offer.document->bytes;
      offer.site->chosen.push_back(*offer.document);
    }
  }
}

}  // namespace

void StoragePlan::add_sites(const SiteLog& log, bool by_folder, bool with_mutable) {
  std::map<std::string_view, Site> folders;
  for (const Popularity& document : log.ranking) {
    Site& site = folders[by_folder ? top_folder_of(log.log.documents[document.document].path) : ""];
    site.all.add(document);
    if (may_pin(log, document, with_mutable)) {
      site.candidates.push_back(document);
    }
  }
  for (auto& [folder, site] : folders) {
    site.name = log.name + std::string(folder);
    site.source = &log;
    site.lambda = fit_lambda(site.candidates).lambda;
    sites.push_back(std::move(site));
  }
}

void StoragePlan::split(std::uint64_t storage) {
  const std::vector<SiteDemand> demands = demands_of(sites);
  const std::vector<std::uint64_t> shares = split_storage(demands, storage);
  for (std::size_t i = 0; i < sites.size(); ++i) {
    sites[i].share = shares[i];
    sites[i].chosen = fill_storage(sites[i].candidates, shares[i]);
    sites[i].expected_bytes = totals_of(sites[i].candidates).remote_bytes * demands[i].shielding(shares[i]);
  }
  fill_the_rest(sites, storage);
}

std::uint64_t StoragePlan::storage_for(double shielding) const {
  double traffic = 0;
  for (const Site& site : sites) {
    traffic += site.all.remote_bytes / site.source->days();
  }
  return storage_to_shield(demands_of(sites), shielding * traffic);
}

std::uint64_t StoragePlan::bytes_of_all_documents() const {
  std::uint64_t bytes = 0;
  for (const Site& site : sites) {
    bytes += site.all.bytes;
  }
  return bytes;
}

StoragePlan::Shielding shielding_of(std::span<const StoragePlan::Site> sites) {
  StoragePlan::Shielding daily;
  double all_bytes = 0;
  double all_reads = 0;
  for (const StoragePlan::Site& site : sites) {
    const double days = site.source->days();
    const Totals chosen = totals_of(site.chosen);
    daily.expected += site.expected_bytes / days;
    daily.traffic += chosen.remote_bytes / days;
    daily.reads += chosen.remote_reads / days;
    all_bytes += site.all.remote_bytes / days;
    all_reads += site.all.remote_reads / days;
  }
  return {share_of(daily.expected, all_bytes), share_of(daily.traffic, all_bytes), share_of(daily.reads, all_reads)};
}

}  // namespace khazana::tools::edge::demand

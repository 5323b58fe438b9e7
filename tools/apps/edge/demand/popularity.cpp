#include "tools/apps/edge/demand/popularity.h"

#include <algorithm>
#include <cmath>
#include <tuple>

namespace khazana::tools::edge::demand {

std::string_view to_string(Audience audience) {
  return audience == Audience::remote ? "remote" : audience == Audience::local ? "local" : "global";
}

Audience Popularity::audience() const {
  const std::uint64_t reads = remote_reads + local_reads;
  if (100 * remote_reads > 85 * reads) {
    return Audience::remote;
  }
  return 100 * remote_reads < 15 * reads ? Audience::local : Audience::global;
}

std::vector<Popularity> rank_documents(const WebLog& log, const std::vector<bool>& is_local) {
  std::vector<Popularity> ranking;
  ranking.reserve(log.documents.size());
  for (const WebLog::Document& document : log.documents) {
    ranking.push_back({static_cast<DocumentId>(ranking.size()), document.bytes});
  }
  for (const WebLog::Read& read : log.reads) {
    ++(is_local[read.client] ? ranking[read.document].local_reads : ranking[read.document].remote_reads);
  }
  std::ranges::sort(ranking, [&](const Popularity& one, const Popularity& other) {
    return std::tie(other.remote_reads, one.bytes, log.documents[one.document].path) <
           std::tie(one.remote_reads, other.bytes, log.documents[other.document].path);
  });
  return ranking;
}

// Each byte that was sent is a sample of its position in the ranking, and lambda is 1 over their mean.
Fit fit_lambda(std::span<const Popularity> ranking) {
  Totals all;
  double positions = 0;
  for (const Popularity& document : ranking) {
    positions += document.remote_bytes() * (all.bytes + document.bytes / 2.0);
    all.add(document);
  }
  Fit fit{.lambda = share_of(all.remote_bytes, positions)};
  Totals first;
  for (const Popularity& document : ranking) {
    first.add(document);
    const double error = -std::expm1(-fit.lambda * first.bytes) - share_of(first.remote_bytes, all.remote_bytes);
    fit.worst_error = std::max(fit.worst_error, std::abs(error));
  }
  return fit;
}

void Totals::add(const Popularity& document) {
  add(Totals{1, document.bytes, document.remote_reads, document.remote_bytes()});
}

void Totals::add(const Totals& others) {
  documents += others.documents;
  bytes += others.bytes;
  remote_reads += others.remote_reads;
  remote_bytes += others.remote_bytes;
}

Totals totals_of(std::span<const Popularity> documents) {
  Totals totals;
  for (const Popularity& document : documents) {
    totals.add(document);
  }
  return totals;
}

std::vector<Popularity> fill_storage(std::span<const Popularity> ranking, std::uint64_t bytes) {
  std::vector<Popularity> taken;
  for (const Popularity& document : ranking) {
    if (document.bytes <= bytes) {
      bytes -= document.bytes;
      taken.push_back(document);
    }
  }
  return taken;
}

}  // namespace khazana::tools::edge::demand

#pragma once

/// Ranks a site's documents by demand, and fits a model of how the demand is spread over them.

#include <cstdint>
#include <span>
#include <string_view>
#include <vector>

#include "tools/apps/edge/demand/log/web_log.h"

namespace khazana::tools::edge::demand {

/// Who reads a document: over 85% remote clients, under 15%, or in between.
enum class Audience { remote, local, global };

[[nodiscard]] std::string_view to_string(Audience audience);

struct Popularity {
  DocumentId document = 0;
  std::uint64_t bytes = 0;
  std::uint64_t remote_reads = 0;
  std::uint64_t local_reads = 0;

  [[nodiscard]] Audience audience() const;
  [[nodiscard]] double remote_bytes() const { return static_cast<double>(bytes) * static_cast<double>(remote_reads); }
};

/// Every document, by its remote reads and then the smaller first. That order saves the most traffic for each byte
/// that is stored. `is_local` has an entry for each client.
[[nodiscard]] std::vector<Popularity> rank_documents(const WebLog& log, const std::vector<bool>& is_local);

/// The model in which the first b bytes of a ranking draw 1 - exp(-lambda b) of its remote traffic.
struct Fit {
  double lambda = 0;       ///< Per byte, by maximum likelihood. It is 0 if there is no remote traffic.
  double worst_error = 0;  ///< The model's share less the true one, without its sign, at the worst document's end.
};

[[nodiscard]] Fit fit_lambda(std::span<const Popularity> ranking);

/// The sums over some documents.
struct Totals {
  std::uint64_t documents = 0;
  std::uint64_t bytes = 0;
  std::uint64_t remote_reads = 0;
  double remote_bytes = 0;

  void add(const Popularity& document);
  void add(const Totals& others);
};

[[nodiscard]] Totals totals_of(std::span<const Popularity> documents);

/// Takes documents in order, and passes over those that no longer fit in `bytes`.
[[nodiscard]] std::vector<Popularity> fill_storage(std::span<const Popularity> ranking, std::uint64_t bytes);

/// 0 of nothing.
[[nodiscard]] inline double share_of(double part, double whole) { return whole > 0 ? part / whole : 0; }

}  // namespace khazana::tools::edge::demand

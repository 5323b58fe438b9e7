#pragma once

/// The prediction model that `kedge learn` builds and `kedge serve` prefetches by.

#include <vector>

#include "tools/apps/edge/demand/dependencies.h"

namespace khazana::tools::edge::demand {

/// What `learn` hands to `serve`: the documents that have a successor or are one.
struct Model {
  std::vector<WebLog::Document> documents;
  std::vector<Successors> rows;  ///< One for each document.
};

/// As of the log's end. Its documents are in order of their reads.
[[nodiscard]] Model build_model(const WebLog& log, const DependencyOptions& options);

}  // namespace khazana::tools::edge::demand

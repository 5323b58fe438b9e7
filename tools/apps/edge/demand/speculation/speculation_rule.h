#pragma once

/// Decides which predicted documents are worth sending ahead.

#include <cstdint>
#include <limits>
#include <span>

#include "tools/apps/edge/demand/dependencies.h"

namespace khazana::tools::edge::demand {

/// What to send ahead with a document. `serve` acts on it, and `replay` measures it.
struct SpeculationRule {
  double threshold = 1;
  std::uint64_t most_bytes = std::numeric_limits<std::uint64_t>::max();

  /// Calls `send` with each document of `row` that is likely enough and small enough, the likeliest first.
  template <class Send>
  void apply(std::span<const Successor> row, std::span<const WebLog::Document> documents, const Send& send) const {
    for (const Successor& successor : row) {
      if (successor.chained < static_cast<float>(threshold)) {
        return;
      }
      if (documents[successor.document].bytes <= most_bytes) {
        send(successor.document);
      }
    }
  }
};

}  // namespace khazana::tools::edge::demand

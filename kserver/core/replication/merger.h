#pragma once

/// Merges a large commit, which is already visible, into the copy's table of objects, in slices.

#include <functional>
#include <optional>
#include <utility>

#include "kserver/core/state/copy_state.h"

namespace khazana::core {

class Merger {
 public:
  /// Installs one step, as it would a small commit.
  using Install = std::function<void(const Layer& step)>;

  Merger(CopyState& copy, Install install) : copy_(copy), install_(std::move(install)) {}

  /// Starts the work, if there is any.
  void settle();

 private:
  [[nodiscard]] Task<> merge_all();

  CopyState& copy_;
  Install install_;
  std::optional<Task<>> merging_;
};

}  // namespace khazana::core

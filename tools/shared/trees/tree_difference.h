#pragma once

/// Compares the listing of a local tree with that of a bundle.

#include <string>
#include <vector>

#include "khazana/region.h"
#include "tools/shared/trees/local_tree.h"

namespace khazana::tools {

/// What it takes to make a bundle match a local tree, as far as their listings show.
struct TreeDifference {
  std::vector<std::string> to_remove;
  std::vector<std::string> to_store;
  /// Their sizes and times are equal, which does not prove that their bytes are: two builds may stamp their files
  /// alike, and two writes may share a tick of the clock.
  std::vector<Entry> to_compare;
};

/// `stored` is every object of the bundle. Without `delete_others`, a local file that has the name of a stored
/// folder with objects in it is a `conflict`.
[[nodiscard]] Result<TreeDifference> compare_listings(const LocalTree& local, const std::vector<Entry>& stored,
                                                      bool delete_others);

}  // namespace khazana::tools

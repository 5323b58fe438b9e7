#pragma once

/// The `lww` (last writer wins) policy: any copy reads and writes at any time, and no overwritten data is lost unseen.
///
/// An update records what its author had seen: the last commit, and the tentative updates, when its session opened. The
/// home applies updates in the order in which they arrive, and knows which update wrote each byte. Before an update
/// destroys bytes that its author had not seen, the home keeps them as a conflict, in the same commit. If the update
/// destroys a whole object that has a lineage, or that another server wrote entirely, the object is kept as one
/// conflict. type_clashes.h covers names that two writers gave different types.

#include "policies/registry.h"

namespace khazana::policies {

[[nodiscard]] Module lww_module();

}  // namespace khazana::policies

#pragma once

#include <cstdint>
#include <vector>

#include "kserver/core/storage/layer.h"
#include "kserver/core/storage/tentative_queue.h"

namespace khazana::core {

class Copy;

/// A home that was restored from an old folder, or replaced by force, lacks the commits after `last_shared`. This turns
/// what `copy` holds of them back into tentative updates: records to append again, and other bytes to keep as
/// conflicts. It empties the copy's tentative queue, and returns those updates after them, so that each origin's order
/// is kept.
///
/// All must be stored under new ids. Copies hold different parts of what was lost, so under the old ones a later
/// update could commit first, and a version vector would then pass the earlier one off as committed.
[[nodiscard]] std::vector<Proposal> salvage(Copy& copy, std::uint64_t last_shared);

/// After a fork, gives `draft` the bytes that `copy` holds, and that neither history has changed.
void keep_shared_bytes(Copy& copy, Layer& draft, std::uint64_t last_shared);

/// For a former home whose successor lacks bytes: as conflicts to be, those from up to `last_shared` that `draft` would
/// drop, because the successor cannot tell whether they have changed.
[[nodiscard]] std::vector<Proposal> salvage_owed(Copy& copy, const Layer& draft, std::uint64_t last_shared);

/// Empties a former home of its conflicts, and gives them as updates.
[[nodiscard]] std::vector<Proposal> salvage_conflicts(Copy& copy);

/// For an update whose data no copy in reach has undamaged. It must still commit, or every later one of its origin
/// would wait for ever.
void leave_data_out(Copy& copy, Update& update);

/// The tentative updates that have committed without their data, and that `copy` has whole, as conflicts to be.
[[nodiscard]] std::vector<Proposal> rescue_emptied(Copy& copy);

/// At the home: whether `update` has committed already under another id.
[[nodiscard]] bool is_duplicate(Copy& home, const Update& update);

}  // namespace khazana::core

#pragma once

/// Saves acknowledged writes that the home no longer has, by turning them back into tentative updates.
///
/// History forks when a home is restored from an old folder, or replaced by force: other copies then have commits that
/// the home lacks. Several copies may send the same write, so each salvaged update carries an id that they all derive
/// alike, and the home commits it once.

#include <cstdint>
#include <vector>

#include "kserver/core/state/copy_state.h"
#include "kserver/core/storage/layer.h"

namespace khazana::core {

/// Turns what `copy` holds of the commits after `last_shared` into updates: records to append again, and other bytes
/// to keep as conflicts. It also empties the copy's tentative queue, and returns those updates last, which keeps the
/// order of each origin.
///
/// All must be stored under new ids. Copies hold different parts of what was lost, so under the old ids a later update
/// could commit first, and a version vector would then count the earlier one as committed.
[[nodiscard]] std::vector<Proposal> salvage(CopyState& copy, std::uint64_t last_shared);

/// After a fork, gives `draft` the bytes that `copy` holds and that neither history has changed.
void keep_shared_bytes(CopyState& copy, Layer& draft, std::uint64_t last_shared);

/// For a former home whose successor lacks bytes. The successor cannot tell which of those it has overwritten, so
/// `draft` drops them all here. Returns the ones from up to `last_shared`, to be kept as conflicts.
[[nodiscard]] std::vector<Proposal> salvage_owed(CopyState& copy, const Layer& draft, std::uint64_t last_shared);

/// At the home: whether `update` has already committed, under its own id or another.
[[nodiscard]] bool is_duplicate(CopyState& home, const Update& update);

}  // namespace khazana::core

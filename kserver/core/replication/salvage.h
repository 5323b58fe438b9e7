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

/// Whether applying `batch` may drop bytes that no other server has.
[[nodiscard]] bool may_lose_bytes(const CopyState& copy, const peer::CommitBatch& batch);

/// Turns those bytes into updates, in slices. `draft` is the batch's, and lies on the copy's content. There are three
/// kinds:
/// - What the copy holds of the commits that a fork has abandoned: records to append again, and other bytes to keep
///   as conflicts.
/// - At a former home, the bytes that its successor lacks. The successor cannot tell which of those it has overwritten,
///   so `draft` drops them all here.
/// - The objects whose names a server lacked when it took over by force.
///
/// All must be stored under new ids. Copies hold different parts of what was lost, so under the old ids a later update
/// could commit first, and a version vector would then count the earlier one as committed.
[[nodiscard]] Task<std::vector<Proposal>> salvage(CopyState& copy, Draft& draft,
                                                  const std::optional<peer::Summary>& summary);

/// After a fork, empties the copy's tentative queue. Those updates must be stored after the others, which keeps the
/// order of each origin.
[[nodiscard]] std::vector<Proposal> salvage_tentative(CopyState& copy, std::uint64_t last_shared);

/// After a fork, gives `draft` the bytes that `copy` holds and that neither history has changed.
[[nodiscard]] Task<> keep_shared_bytes(CopyState& copy, Draft& draft, std::uint64_t last_shared);

/// At the home: whether `update` has already committed, under its own id or another.
[[nodiscard]] bool is_duplicate(CopyState& home, const Update& update);

}  // namespace khazana::core

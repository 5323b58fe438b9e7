#pragma once

/// What the home checks before it commits an update: its conditions, what its session read, the region's limits, and
/// any change that it makes to the region's metadata.

#include "kserver/core/home/preparation.h"
#include "kserver/core/state/copy_state.h"
#include "schema/model.h"

namespace khazana::core {

/// Whether the update's session opened under another policy. If so, neither policy protects what it overwrites.
[[nodiscard]] bool has_outlived_its_policy(const CopyState& copy, const Update& update);

/// Fails unless the update's conditions hold, and nothing that its guards name has changed since its base. If a fork
/// has abandoned the version that its session read, the base must be the last commit that the two histories share.
[[nodiscard]] Task<> check_preconditions(CopyState& copy, const Update& update, bool base_is_lost,
                                         Preparation& preparation);
/// Fails if a region of this size would be past a limit.
[[nodiscard]] Status check_limits(RegionSize size);
/// The region's metadata as `edit` leaves it, in the commit with this number.
[[nodiscard]] Result<RegionMetadata> edited_metadata(CopyState& copy, const RegionEdit& edit, std::uint64_t commit);

[[nodiscard]] inline tl::unexpected<Error> fixed_policy() {
  return fail(ErrorCode::invalid, Reason::forbidden_by_policy,
              "a directory's policy is fixed; set default.policy for what is made in it");
}

}  // namespace khazana::core

#pragma once

/// What the home checks before it commits an update: its conditions, what its session read, the region's limits, and
/// any change that it makes to the region's metadata.

#include "kserver/core/state/copy_state.h"
#include "kserver/core/storage/layer.h"
#include "schema/model.h"

namespace khazana::core {

/// Whether the update's session opened under another policy. If so, neither policy protects what it overwrites.
[[nodiscard]] bool has_outlived_its_policy(const CopyState& copy, const Update& update);

/// Fails unless the update's conditions hold, and nothing that its guards name has changed since its base.
[[nodiscard]] Status check_preconditions(CopyState& copy, const Update& update);
/// Fails if `draft`, a layer on the copy's content, would take the region past a limit.
[[nodiscard]] Status check_limits(CopyState& copy, const Layer& draft);
/// The region's metadata as `edit` leaves it, in the commit with this number.
[[nodiscard]] Result<RegionMetadata> edited_metadata(CopyState& copy, const RegionEdit& edit, std::uint64_t commit);

[[nodiscard]] inline tl::unexpected<Error> fixed_policy() {
  return fail(ErrorCode::invalid, Reason::forbidden_by_policy,
              "a directory's policy is fixed; set default.policy for what is made in it");
}

}  // namespace khazana::core

#pragma once

#include "kserver/core/storage/layer.h"
#include "schema/model.h"

/// What the home checks before it commits an update.
#include "kserver/core/state/copy_state.h"

namespace khazana::core {

/// Its session opened under another policy, so neither that one's locks nor its conflicts protect what it overwrites.
[[nodiscard]] bool has_outlived_its_policy(const CopyState& copy, const Update& update);

/// Its conditions hold, and nothing that it read has changed.
[[nodiscard]] Status check_preconditions(CopyState& copy, const Update& update);
/// `draft`, a layer on the copy's content, keeps the region within the limits.
[[nodiscard]] Status check_limits(CopyState& copy, const Layer& draft);
/// The head as `edit` leaves it, in the commit with this number.
[[nodiscard]] Result<RegionMetadata> edited_metadata(CopyState& copy, const RegionEdit& edit, std::uint64_t commit);

[[nodiscard]] inline tl::unexpected<Error> fixed_policy() {
  return fail(ErrorCode::invalid, Reason::forbidden_by_policy,
              "a directory's policy is fixed; set default.policy for what is made in it");
}

}  // namespace khazana::core

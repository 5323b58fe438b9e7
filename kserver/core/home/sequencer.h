#pragma once

#include <optional>

#include "kserver/core/storage/tentative_queue.h"

/// All that a home decides: the order of updates, their epochs and their outcomes. Nothing else makes a commit.
namespace khazana::core {

class Copy;

[[nodiscard]] bool is_only_appends(const Update& update);

/// Makes the region at this server, with `first` as its first commit.
[[nodiscard]] Status found_region(Copy& copy, RegionMetadata metadata, const Proposal& first);

/// Makes this server the home, under `term`, by a commit that changes no object. `place` is where a directory says
/// that the region is, if its own record may have missed a move.
void begin_term(Copy& copy, Term term, const std::optional<Place>& place);

/// Commits an update whose writer waits, once the policy has let it pass, or says why not.
/// A request that has had an outcome gets the same again. With `resent`, a refusal is final for every copy of it.
[[nodiscard]] Result<Version> commit_request(Copy& copy, const Proposal& proposal, bool resent, bool inquiry);

/// Commits a tentative update. If it cannot be applied, what it wrote is kept as conflicts.
void commit_tentative(Copy& copy, const Proposal& proposal);
/// Commits a tentative update without applying it, because it has been kept somewhere else.
void commit_as_nothing(Copy& copy, const Update& update);

}  // namespace khazana::core

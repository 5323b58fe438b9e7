#pragma once

/// Reads a range of an object in slices. Each appended record may be a run of its own, so a range that fits in one
/// reply can have a million runs.

#include <cstddef>
#include <functional>
#include <string>
#include <vector>

#include "kserver/core/transfer/pages.h"

namespace khazana::core {

/// The runs of `range`, or if they are many, about `most` from its start.
[[nodiscard]] std::vector<Run> first_runs(const View& view, const std::string& object, Range range, std::size_t most);

/// Takes the next pieces, and returns whether to go on.
using TakePieces = std::function<bool(std::vector<peer::Piece>)>;

/// Reads `range` of `view`, which is `snapshot` or lies on top of it, and must not change meanwhile.
[[nodiscard]] Task<> read_in_slices(CopyState& copy, Pages& pages, SnapshotRef snapshot, const View& view,
                                    std::string object, Range range, TakePieces take, Deadline& deadline);

}  // namespace khazana::core

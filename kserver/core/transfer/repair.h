#pragma once

#include "kserver/core/runtime/deadline.h"
#include "kserver/core/runtime/task.h"
#include "kserver/core/storage/content.h"
#include "schema/peer_messages.h"

namespace khazana::core {

class Copy;

/// Gives the bytes if this copy, or any below it, holds them all undamaged.
[[nodiscard]] Task<peer::Pages> find_spare(Copy& copy, peer::FetchSpare question, Deadline& deadline);

/// At the home: replaces the damaged `run` of `snapshot` with a copy's bytes, and adds them to `out`.
[[nodiscard]] Task<> repair(Copy& home, SnapshotRef snapshot, Run run, std::vector<peer::Piece>& out,
                            Deadline& deadline);

}  // namespace khazana::core

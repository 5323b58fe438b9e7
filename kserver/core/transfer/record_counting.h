#pragma once

#include <cstdint>
#include <string>

#include "kserver/core/runtime/deadline.h"
#include "kserver/core/runtime/task.h"
#include "kserver/core/storage/content.h"
#include "schema/peer_messages.h"

namespace khazana::core {

class Copy;

/// Counts committed records, as RecordsReader cuts them, from the one at `start` until either bound of `most`. What
/// the copy does not hold is counted by its parent, so that no bytes need be fetched.
[[nodiscard]] Task<peer::RecordCount> count_records(Copy& copy, SnapshotRef snapshot, std::string object,
                                                    std::uint64_t start, peer::RecordCount most, Deadline& deadline);

}  // namespace khazana::core

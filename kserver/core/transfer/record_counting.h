#pragma once

/// Counts the records of an object, so that a follower can start at the Nth. Where the copy lacks the bytes its parent
/// counts instead, so no bytes need be fetched.

#include <cstdint>
#include <string>

#include "kserver/core/runtime/deadline.h"
#include "kserver/core/state/copy_state.h"
#include "kserver/core/transfer/pages.h"
#include "kserver/core/tree/rpc_client.h"

namespace khazana::core {

/// Counts committed records, as RecordsReader cuts them, from the one at offset `start` until either bound of `most`.
[[nodiscard]] Task<peer::RecordCount> count_records(CopyState& copy, RpcClient& rpc, Pages& pages, SnapshotRef snapshot,
                                                    std::string object, std::uint64_t start, peer::RecordCount most,
                                                    Deadline& deadline);

}  // namespace khazana::core

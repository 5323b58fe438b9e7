#pragma once

/// Recovers bytes that the home has lost, from the copies below it. The home cannot fetch from a parent, so its request
/// goes down the tree until some copy holds the same bytes undamaged.

#include <vector>

#include "kserver/core/runtime/deadline.h"
#include "kserver/core/state/copy_state.h"
#include "kserver/core/tree/rpc_client.h"
#include "kserver/core/tree/tree.h"

namespace khazana::core {

/// The error for bytes that a home has never had, because it took over by force.
[[nodiscard]] tl::unexpected<Error> never_held(const CopyState& home);

class Repair {
 public:
  Repair(CopyState& copy, const Tree& tree, RpcClient& rpc) : copy_(copy), tree_(tree), rpc_(rpc) {}

  /// Returns the bytes if this copy, or any below it, holds them undamaged.
  [[nodiscard]] Task<peer::Pages> find_spare(peer::FetchSpare request, Deadline& deadline);
  /// At the home: replaces the damaged `run` of `snapshot` with a copy's bytes, and adds those to `out`.
  [[nodiscard]] Task<> replace(SnapshotRef snapshot, Run run, std::vector<peer::Piece>& out, Deadline& deadline);

 private:
  CopyState& copy_;
  const Tree& tree_;
  RpcClient& rpc_;
};

}  // namespace khazana::core

#pragma once

/// Brings a copy up to date on demand. A Refresh request goes up the tree until it meets a copy that is fresh enough.
/// Each server on the way back sends its child the commits that the child lacks, ahead of the reply.

#include <optional>

#include "kserver/core/runtime/deadline.h"
#include "kserver/core/state/copy_state.h"
#include "kserver/core/tree/freshness.h"
#include "kserver/core/tree/rpc_client.h"
#include "kserver/core/tree/tree.h"

namespace khazana::core {

/// How often `every` and `link` trigger, over an edge with this round trip. Nothing if neither is set.
[[nodiscard]] std::optional<Duration> period_of(const Conditions& conditions, Duration round_trip);

class Refresher {
 public:
  Refresher(CopyState& copy, Tree& tree, Freshness& freshness, RpcClient& rpc)
      : copy_(copy), tree_(tree), freshness_(freshness), rpc_(rpc) {}

  /// Ends when every commit made before `wanted` is visible.
  [[nodiscard]] Task<> refresh(Time wanted, Deadline& deadline);
  /// The same, and makes a removed copy join its tree again to ask: a restore of the home can undo a removal.
  [[nodiscard]] Task<> recheck(Time wanted, Deadline& deadline);
  /// Ends when `version`, which the parent has just named in a reply, is visible.
  [[nodiscard]] Task<> reach(Version version, Deadline& deadline);
  /// Refreshes in the background, unless that is being done already.
  void seek(Time wanted);
  /// Starts a new background refresh. The last one may be waiting for a commit that cannot become visible.
  void seek_anew();

 private:
  [[nodiscard]] Task<> probe(Time wanted);

  CopyState& copy_;
  Tree& tree_;
  Freshness& freshness_;
  RpcClient& rpc_;
  std::optional<Task<>> probing_;
};

}  // namespace khazana::core

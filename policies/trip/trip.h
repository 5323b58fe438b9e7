#pragma once

/// The `trip` policy: reads are local, see the commits in order, and are at most `delta` out of date.
/// After "Transparent Information Dissemination" by Nayate, Dahlin and Iyengar.
///
/// **Writes** go to the home, and wait for no other copy. Commits travel down the tree in order, as invalidations that
/// say what changed. The new bytes (bodies) follow in the background.
///
/// **Visibility.** A copy holds an invalidation back, with all later ones, until its bodies have arrived, so that
/// readers go on finding the older state in the cache. It applies the invalidation without them when that state is
/// about to be `delta` old, or when a reader or writer needs the commit. Readers then fetch the bytes on demand.
///
/// **Staleness bound.** Site::fresh_as_of is a moment before which every commit is visible here. A session opens at
/// once if that is less than `delta` ago, allowing for clock drift. Otherwise it waits while the copy asks up the tree.
/// If no answer comes it fails, or with `partition=read-only`, a read is served and marked stale.
///
/// **Leaving the policy.** A copy may thus serve reads for `delta` without hearing from the home, which could break the
/// promise of the region's next policy. revocation_barrier.h states how the home prevents that.

#include "policies/registry.h"

namespace khazana::policies {

[[nodiscard]] Module trip_module();

}  // namespace khazana::policies

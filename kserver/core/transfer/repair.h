#pragma once

/// Recovers bytes that the home has lost, from the copies below it. The home cannot fetch from a parent, so its request
/// goes down the tree until some copy holds the same bytes undamaged.
///
/// Damage moves with its region. A new home stores the runs that were damaged at its predecessor as damaged runs of its
/// own, so reads, repairs, backups and status treat them alike.

#include <vector>

#include "kserver/core/runtime/deadline.h"
#include "kserver/core/state/copy_state.h"
#include "kserver/core/tree/rpc_client.h"
#include "kserver/core/tree/tree.h"

namespace khazana::core {

/// Whether this home lacks bytes that were damaged at a former home of the first release, which cannot hand damage on.
[[nodiscard]] bool lacks_damaged_bytes(const CopyState& copy);
/// The error for bytes that a home has never had: those, or the ones that it lacked when it took over by force.
[[nodiscard]] tl::unexpected<Error> never_held(const CopyState& home);

/// What this copy itself holds of the bytes that `request` asks for.
[[nodiscard]] peer::Pages held_here(const CopyState& copy, const peer::FetchSpare& request);

class Repair {
 public:
  Repair(CopyState& copy, const Tree& tree, RpcClient& rpc) : copy_(copy), tree_(tree), rpc_(rpc) {}

  /// Returns the bytes if this copy, or any below it, holds them undamaged.
  [[nodiscard]] Task<peer::Pages> find_spare(peer::FetchSpare request, Deadline& deadline);
  /// At the home: replaces the damaged `run` of `snapshot` with a copy's bytes, and adds those to `out`.
  [[nodiscard]] Task<> replace(SnapshotRef snapshot, Run run, std::vector<peer::Piece>& out, Deadline& deadline);
  /// At a new home or a transfer target: stores some of `range`, which it lacks. Fails as `failed` if nobody has any.
  [[nodiscard]] Task<> fetch_missing(SnapshotRef snapshot, std::string object, Range range, Deadline& deadline);
  /// How many bytes `fetch_missing` has stored as damaged.
  [[nodiscard]] std::uint64_t inherited_damage() const { return inherited_damage_; }

 private:
  [[nodiscard]] Task<peer::Pages> ask_copies(peer::FetchSpare request, Deadline& deadline);
  [[nodiscard]] Task<peer::Pages> ask_outgoing_home(peer::FetchSpare request, Deadline& deadline);

  CopyState& copy_;
  const Tree& tree_;
  RpcClient& rpc_;
  std::uint64_t inherited_damage_ = 0;
};

}  // namespace khazana::core

#pragma once

/// Reads a copy's bytes. It fetches from the parent those that the copy lacks or finds damaged, and keeps them. A read
/// fails as `not_found` if its version can no longer be read upstream.

#include <functional>
#include <string>
#include <utility>
#include <vector>

#include "kserver/core/links/pacer.h"
#include "kserver/core/state/copy_state.h"
#include "kserver/core/transfer/fetches.h"
#include "kserver/core/transfer/repair.h"
#include "kserver/core/transfer/retention.h"
#include "kserver/core/tree/tree.h"

namespace khazana::core {

class Pages {
 public:
  /// Hears that the copy has come to hold these bytes.
  using OnKept = std::function<void(const std::string& object, Range range)>;

  Pages(CopyState& copy, const Tree& tree, Fetches& fetches, Repair& repair, Retention& retention, OnKept on_kept)
      : copy_(copy),
        tree_(tree),
        fetches_(fetches),
        repair_(repair),
        retention_(retention),
        on_kept_(std::move(on_kept)) {}

  /// The bytes of `runs`, which are from a view on `snapshot`.
  [[nodiscard]] Task<std::vector<peer::Piece>> read(SnapshotRef snapshot, std::vector<Run> runs, Deadline& deadline,
                                                    peer::Pace pace = kOnDemand);
  /// Fetches what the copy lacks of `range`, in bounded memory. If some bytes are damaged at the home it fails, but
  /// only after fetching the rest.
  [[nodiscard]] Task<> hold(SnapshotRef snapshot, std::string object, Range range, peer::Pace pace, Deadline& deadline);

 private:
  [[nodiscard]] Task<> read_missing(SnapshotRef snapshot, Run run, peer::Pace pace, std::vector<peer::Piece>& out,
                                    Deadline& deadline);
  /// Waits for `fetch`, and keeps its bytes. Returns false if it failed but was for another version of the region, so
  /// that a fetch for this one may still succeed.
  [[nodiscard]] Task<bool> finish(Snapshot& snapshot, Fetch& fetch, Deadline& deadline);

  CopyState& copy_;
  const Tree& tree_;
  Fetches& fetches_;
  Repair& repair_;
  Retention& retention_;
  OnKept on_kept_;
};

}  // namespace khazana::core

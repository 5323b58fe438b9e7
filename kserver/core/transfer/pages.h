#pragma once

#include <string>
#include <vector>

#include "kserver/core/links/pacer.h"
#include "kserver/core/storage/content.h"
#include "kserver/core/transfer/fetches.h"

namespace khazana::core {

/// Reads a copy's bytes, fetching from the parent those that it lacks or finds damaged, and keeping them.
///
/// A read fails as `not_found` if its version can no longer be read upstream.
class Pages {
 public:
  explicit Pages(Copy& copy) : copy_(copy) {}

  /// The bytes of `runs`, which are from a view on `snapshot`.
  [[nodiscard]] Task<std::vector<peer::Piece>> read(SnapshotRef snapshot, std::vector<Run> runs, Deadline& deadline,
                                                    peer::Pace pace = kOnDemand);
  /// Fetches what the copy lacks of `range`, in bounded memory. Damage fails it, but not before it has the rest.
  [[nodiscard]] Task<> hold(SnapshotRef snapshot, std::string object, Range range, peer::Pace pace, Deadline& deadline);
  [[nodiscard]] Task<peer::Pages> serve(ServerId child, peer::FetchPages request, Deadline& deadline);

 private:
  [[nodiscard]] Task<> read_missing(SnapshotRef snapshot, Run run, peer::Pace pace, std::vector<peer::Piece>& out,
                                    Deadline& deadline);
  /// Waits for `fetch`, and keeps its bytes. Gives false if it was someone else's, and failed.
  [[nodiscard]] Task<bool> finish(Snapshot& snapshot, Fetch& fetch, Deadline& deadline);

  Copy& copy_;
};

}  // namespace khazana::core

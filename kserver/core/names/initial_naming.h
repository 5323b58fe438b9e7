#pragma once

/// Gives a newly created region its first directory entry. Each attempt is recorded on disk until its outcome is known,
/// so that a region which never gets its name is discarded, even after a crash.

#include "kserver/core/names/lookup.h"

namespace khazana::core {

class InitialNaming {
 public:
  explicit InitialNaming(Regions& regions);

  /// `missing` is the lookup that did not find the name. Unless `is_new`, an earlier attempt may still name the region.
  [[nodiscard]] Task<> name_region(CopyRef region, const Found& missing, bool is_new, Deadline& deadline);

 private:
  void resume();
  [[nodiscard]] Task<> follow_up(Kid kid, ClientId writer);
  /// Whether the region has, or has had, its name. If not, the attempt made as `writer` can never succeed.
  [[nodiscard]] Task<bool> was_named(Copy& region, ClientId writer);

  Regions& regions_;
  Context& context_;
  Timer start_;
};

}  // namespace khazana::core

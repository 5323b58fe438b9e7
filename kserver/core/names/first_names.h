#pragma once

#include "kserver/core/names/lookup.h"

namespace khazana::core {

/// Gives regions that this server has just made their first entry. Each try is noted on disk until its outcome is
/// known, so that a region which never gets its name is discarded, after a crash too.
class FirstNames {
 public:
  explicit FirstNames(Regions& regions);

  /// `missing` is where the name was not found. Unless `is_new`, an earlier try may yet name the region.
  [[nodiscard]] Task<> give(CopyRef region, const Found& missing, bool is_new, Deadline& deadline);

 private:
  void resume();
  [[nodiscard]] Task<> follow_up(Kid kid, ClientId writer);
  /// Whether the region has or has had its name. If not, the try of `writer` will never give it that.
  [[nodiscard]] Task<bool> was_named(Copy& region, ClientId writer);

  Regions& regions_;
  Context& context_;
  Timer start_;
};

}  // namespace khazana::core

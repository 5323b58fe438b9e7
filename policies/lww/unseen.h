#pragma once

/// Finds the committed bytes that the author of an update had not seen, which lww must keep if they are overwritten.

#include <string>
#include <vector>

#include "policies/policy.h"

namespace khazana::policies {

class Unseen {
 public:
  Unseen(const Update& update, Ordering& ordering) : update_(update), ordering_(ordering) {}

  /// The unseen runs within `range`. Adjacent runs from the same update are joined.
  [[nodiscard]] std::vector<Ordering::Written> runs(const std::string& object, Range range = kEverything) const;
  /// Whether the object may have changed in a way that the author had not seen.
  [[nodiscard]] bool has_changed(const std::string& object, const ObjectInfo& info) const;
  /// Whether one other server wrote all of it, and the author had seen none of that.
  [[nodiscard]] bool is_all_new(const std::string& object, const ObjectInfo& info) const;

 private:
  const Update& update_;
  Ordering& ordering_;
};

}  // namespace khazana::policies

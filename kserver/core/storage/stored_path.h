#pragma once

/// Spells a region's path from the region records in one store, without loading any copy. The result is for messages to
/// an operator: the records may be out of date, and those of the directories above may be missing.

#include <functional>
#include <optional>
#include <string>

#include "khazana/limits.h"
#include "schema/model.h"

namespace khazana::core {

struct StoredPath {
  std::string path;          ///< From `top` down to the region, as "/a/b". Empty if the region is `top` itself.
  Kid top;                   ///< The highest region that the walk reached.
  bool is_complete = false;  ///< `top` has a record, which says that it is in no directory.
};

/// `place_of` returns a region's stored place, or nothing if it has no usable record.
[[nodiscard]] inline StoredPath stored_path_of(Kid kid,
                                               const std::function<std::optional<schema::Place>(Kid)>& place_of) {
  StoredPath found{.top = kid};
  // Copies that lag may disagree about which directory is in which, and so form a cycle. The limit ends the walk.
  while (found.path.size() <= limits::kPathBytes) {
    const std::optional<schema::Place> place = place_of(found.top);
    if (!place || place->directory.empty()) {
      found.is_complete = place.has_value();
      break;
    }
    found.path.insert(0, "/" + place->name);
    found.top = place->directory;
  }
  return found;
}

}  // namespace khazana::core

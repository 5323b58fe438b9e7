#pragma once

/// An update together with its data, which is the form in which a write travels to the home.

#include <algorithm>
#include <cstdint>

#include "kserver/core/storage/bodies.h"
#include "schema/model.h"
#include "schema/version_vector.h"

namespace khazana::core {

struct Proposal {
  Update update;
  Payload payload;  ///< The data of the update's edits, end to end.
};

/// How many bytes of data belong to `update`.
[[nodiscard]] inline std::uint64_t payload_length(const Update& update) {
  std::uint64_t length = 0;
  for (const Edit& edit : update.edits) {
    length += edit.length;
  }
  return length;
}

/// Whether the author of `update` had the write `stamp` when its session opened.
[[nodiscard]] inline bool had_seen(const Update& update, const Stamp& stamp) {
  return stamp.commit <= update.base.number || VersionVector(update.seen).covers(stamp.update);
}

[[nodiscard]] inline bool is_only_appends(const Update& update) {
  return std::ranges::all_of(update.edits, [](const Edit& edit) { return edit.kind == EditKind::append; });
}

}  // namespace khazana::core

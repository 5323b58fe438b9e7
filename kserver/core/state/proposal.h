#pragma once

/// An update together with its data, which is the form in which a write travels to the home.

#include <algorithm>
#include <cstdint>

#include "kserver/core/storage/bodies.h"
#include "schema/model.h"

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

[[nodiscard]] inline bool is_only_appends(const Update& update) {
  return std::ranges::all_of(update.edits, [](const Edit& edit) { return edit.kind == EditKind::append; });
}

}  // namespace khazana::core

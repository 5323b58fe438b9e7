#pragma once

#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "kserver/core/store.h"

namespace khazana::store {

/// The keys around a record that does not match its checksum. The damage may be in its key, so any key between its
/// neighbours may be the one that was written. None of them may be read, nor written, which would narrow the range.
struct DamagedRange {
  std::string after;
  std::optional<std::string> before;
  std::string description;
};

using DamagedRanges = std::vector<DamagedRange>;

inline void throw_if_damaged(const DamagedRanges& ranges, std::string_view key) {
  for (const DamagedRange& range : ranges) {
    if (key > range.after && (!range.before || key < *range.before)) {
      throw core::Damage(range.description);
    }
  }
}

}  // namespace khazana::store

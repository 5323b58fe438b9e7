#pragma once

#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "kserver/core/runtime/store.h"

namespace khazana::store {

/// The keys around a record that does not match its checksum. The damage may be in its key, so any key between its
/// neighbours may be the one that was written. None of them may be read, nor written, which would narrow the range.
struct DamagedRange {
  std::string begin;
  std::optional<std::string> end;
  std::string description;
};

using DamagedRanges = std::vector<DamagedRange>;

/// Throws if a range holds `key`. A scan that stops at `limit`, and has only looked at a key past it, is not concerned
/// with a range that begins there or later.
inline void throw_if_damaged(const DamagedRanges& ranges, std::string_view key,
                             std::optional<std::string_view> limit = std::nullopt) {
  for (const DamagedRange& range : ranges) {
    if (key >= range.begin && (!range.end || key < *range.end) && (!limit || range.begin < *limit)) {
      throw core::Damage(range.description);
    }
  }
}

}  // namespace khazana::store

#pragma once

/// The ranges of keys that cannot be used because a damaged record was found among them at startup.

#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "kserver/core/runtime/store.h"

namespace khazana::store {

/// The keys around a record that does not match its checksum. The damage may be in the key itself, so the original key
/// could be anywhere between the record's neighbours. No key in the range may be read. None may be written either,
/// because a new record would make the range look narrower at the next start.
struct DamagedRange {
  std::string begin;
  std::optional<std::string> end;
  std::string description;
};

using DamagedRanges = std::vector<DamagedRange>;

/// Throws core::Damage if one of the ranges contains `key`. A scan that stops at `limit` may look at one key beyond it,
/// so ranges that begin at or after `limit` are ignored.
inline void throw_if_damaged(const DamagedRanges& ranges, std::string_view key,
                             std::optional<std::string_view> limit = std::nullopt) {
  for (const DamagedRange& range : ranges) {
    if (key >= range.begin && (!range.end || key < *range.end) && (!limit || range.begin < *limit)) {
      throw core::Damage(range.description);
    }
  }
}

}  // namespace khazana::store

#pragma once

/// A bucket of the hash table, and its encoding as one page.

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "khazana/result.h"
#include "tools/apps/directory/table/layout.h"

namespace khazana::tools::directory {

/// Where a large value lies.
struct Slot {
  std::uint64_t offset = 0;
  std::uint64_t value_bytes = 0;
  std::uint64_t checksum = 0;
};

struct Item {
  std::string key;
  std::string value;  ///< Empty if it lies in a slot.
  std::optional<Slot> slot;
};

/// One page of the hash table. It goes through its states in order, and never back.
struct Bucket {
  enum class State {
    unused,  ///< All zeros: its keys are still in a bucket above it.
    leaf,
    split,  ///< Its two children have its keys.
  };

  State state = State::leaf;
  std::vector<Item> items;

  /// `page` may be short, where the file ends.
  [[nodiscard]] static Result<Bucket> decode(Node node, std::string_view page);
  /// Without the zeros that fill the page.
  [[nodiscard]] std::string encode(Node node) const;
  [[nodiscard]] std::uint64_t encoded_bytes() const;

  /// Null if there is none.
  [[nodiscard]] Item* find(std::string_view key);
};

}  // namespace khazana::tools::directory

#pragma once

/// Reads records straight from the pages of the database file, and verifies each page on the way.

#include <array>
#include <optional>
#include <string_view>
#include <vector>

#include "kserver/core/runtime/store.h"
#include "kserver/store/base/batch.h"
#include "kserver/store/pages/checksum_tree.h"
#include "kserver/store/pages/damaged_ranges.h"

namespace khazana::store {

/// Reads the data table as of one commit. The caller must keep that commit's pages from being reused. The cursor
/// verifies each leaf that it enters, so any change to a leaf throws core::Damage, including one that hides a record.
class Cursor {
 public:
  /// Both arguments must outlive the cursor.
  Cursor(const PageFile& file, const DamagedRanges& damaged) : file_(file), damaged_(damaged) {}

  /// Switches to the commit that `tree` describes, and forgets which leaves were verified.
  void reset(ChecksumTree tree);

  [[nodiscard]] std::optional<std::string_view> get(std::string_view key);

  /// Visits the keys from `begin` up to `end`, as they would be after some changes that the database does not hold yet.
  /// Each call of `next_change` returns the next change at or after `begin`, in key order, or null after the last.
  template <class NextChange>
  void scan(std::string_view begin, std::optional<std::string_view> end, NextChange next_change,
            const core::Store::Visitor& visit);
  /// The same, to the end of the table, for `changes` in key order. It first forgets which leaves were verified,
  /// because a backup keeps its cursor for a long time.
  void scan(const std::vector<const Change*>& changes, std::string_view begin, const core::Store::Visitor& visit);
  /// Throws core::Damage if a checkpoint of a change to `key` would throw it.
  void verify_change(std::string_view key, bool erases) const;

 private:
  struct Item {
    std::string_view key;
    std::string_view value;
  };
  struct Step {
    const Branch* branch = nullptr;
    std::size_t index = 0;
  };

  /// Returns the first item at or after `key`. Damage at or after `limit` is ignored here and in `next`, and both may
  /// report the end of the table there.
  [[nodiscard]] std::optional<Item> seek(std::string_view key, std::optional<std::string_view> limit);
  [[nodiscard]] std::optional<Item> next();
  /// Moves to the leaf in which `key` belongs. Returns false if the table is empty.
  [[nodiscard]] bool go_to(std::string_view key);
  void descend(const Subtree* subtree, std::string_view key);
  [[nodiscard]] std::optional<Item> item_here_or_later();

  const PageFile& file_;
  const DamagedRanges& damaged_;
  ChecksumTree tree_;
  std::vector<Step> path_;
  std::optional<std::string_view> limit_;
  Page leaf_;
  std::size_t index_ = 0;
  /// A direct-mapped cache of the leaves verified since `reset`. Zero marks a free slot, since no leaf is page 0.
  std::array<PageNumber, 64> verified_{};
};

template <class NextChange>
void Cursor::scan(std::string_view begin, std::optional<std::string_view> end, NextChange next_change,
                  const core::Store::Visitor& visit) {
  std::optional<Item> stored = seek(begin, end);
  while (true) {
    const Change* change = next_change();
    const bool in_range = change != nullptr && (!end || change->key < *end);
    for (; stored && (in_range ? stored->key < change->key : !end || stored->key < *end); stored = next()) {
      if (!visit(stored->key, stored->value)) {
        return;
      }
    }
    if (!in_range || (change->value && !visit(change->key, *change->value))) {
      return;
    }
    if (stored && stored->key == change->key) {
      stored = next();  // The change has replaced or erased this record.
    }
  }
}

}  // namespace khazana::store

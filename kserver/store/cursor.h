#pragma once

#include <array>
#include <optional>
#include <string_view>
#include <vector>

#include "kserver/core/runtime/store.h"
#include "kserver/store/batch.h"
#include "kserver/store/checksum_tree.h"
#include "kserver/store/damaged_ranges.h"

namespace khazana::store {

/// Reads the data table as of one commit, whose pages the caller must keep from being reused. It verifies each leaf
/// that it enters, so a record that has vanished throws core::Damage, as does any other change to a leaf.
class Cursor {
 public:
  struct Item {
    std::string_view key;
    std::string_view value;
  };

  /// Both must outlive it.
  Cursor(const PageFile& file, const DamagedRanges& damaged) : file_(file), damaged_(damaged) {}

  /// Goes on to another commit, or verifies the same one afresh.
  void reset(ChecksumTree tree);

  [[nodiscard]] std::optional<std::string_view> get(std::string_view key);
  /// The first item at or after `key`. Damage from `limit` on does not disturb this or `next`, which may end there.
  [[nodiscard]] std::optional<Item> seek(std::string_view key, std::optional<std::string_view> limit = std::nullopt);
  /// The item after the last that `seek` or `next` gave.
  [[nodiscard]] std::optional<Item> next();

  /// Visits the keys from `begin` on, as they are after `changes`, which are in key order.
  void scan(const std::vector<const Change*>& changes, std::string_view begin, const core::Store::Visitor& visit);
  /// Throws core::Damage if folding a change of `key` would.
  void verify_change(std::string_view key, bool erases) const;

 private:
  struct Step {
    const Branch* branch = nullptr;
    std::size_t index = 0;
  };

  /// Returns whether the table has any records.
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
  /// Leaves that have been verified since `reset`, each at its number modulo the size. No leaf is page 0.
  std::array<PageNumber, 64> verified_{};
};

}  // namespace khazana::store

#pragma once

/// The changes that the database does not hold yet, kept in memory so that reads can see them.

#include <array>
#include <deque>
#include <memory>
#include <memory_resource>
#include <set>
#include <string_view>

#include "kserver/store/base/batch.h"

namespace khazana::store {

/// Holds the open batch and the sealed ones, and indexes the newest change of each key. Belongs to the core's thread.
class Overlay {
 public:
  /// The change is mutable because a newer change of the same key replaces it without affecting the order.
  struct Entry {
    mutable Change change;
  };

 private:
  struct ByKey {
    using is_transparent = void;  // NOLINT(readability-identifier-naming): the standard library's spelling.

    static std::string_view key_of(const Entry& entry) { return entry.change.key; }
    static std::string_view key_of(std::string_view key) { return key; }
    bool operator()(const auto& left, const auto& right) const { return key_of(left) < key_of(right); }
  };

 public:
  using Iterator = std::pmr::set<Entry, ByKey>::const_iterator;

  Overlay() { fingers_.fill(end()); }

  void add(std::string_view key, std::optional<std::string> value) { index(open_.add(key, std::move(value))); }
  /// Ends the open batch, which must not be empty.
  [[nodiscard]] std::shared_ptr<const Batch> seal();
  /// Drops the batches up to and including `checkpointed`, which the database now holds.
  void forget_through(BatchNumber checkpointed);

  /// Null if `key` has not changed.
  [[nodiscard]] const Change* find(std::string_view key);
  [[nodiscard]] Iterator lower_bound(std::string_view key);
  [[nodiscard]] Iterator end() const { return newest_.end(); }

  [[nodiscard]] Batches sealed() const { return {sealed_.begin(), sealed_.end()}; }

  /// An estimate of how much all the batches will add to the database file.
  [[nodiscard]] std::uint64_t disk_bytes() const { return sealed_disk_bytes_ + open_.disk_bytes(); }
  [[nodiscard]] std::uint64_t open_memory_bytes() const { return open_.memory_bytes(); }

 private:
  void index(const Change& change);
  [[nodiscard]] Iterator& finger_for(std::string_view key);

  std::pmr::monotonic_buffer_resource nodes_;
  std::pmr::set<Entry, ByKey> newest_{&nodes_};
  /// For each first byte of a key, where the last search ended. The next search is usually for the same key or its
  /// neighbour, and then needs no descent of the tree.
  std::array<Iterator, 256> fingers_;
  std::deque<std::shared_ptr<const Batch>> sealed_;
  std::uint64_t sealed_disk_bytes_ = 0;
  Batch open_{1};
};

}  // namespace khazana::store

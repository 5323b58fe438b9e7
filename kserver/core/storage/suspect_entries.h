#pragma once

/// The stored list of the directory entries in this server's copies that may not be valid names: entries whose own
/// state says so, and entries that their region has been seen to contradict. A listing checks only these with their
/// regions.

#include <functional>
#include <optional>
#include <string>
#include <vector>

#include "kserver/core/storage/disk.h"
#include "kserver/core/storage/layer.h"

namespace khazana::core {

struct EntryId {
  Kid directory;
  std::string name;

  friend auto operator<=>(const EntryId&, const EntryId&) = default;
};

class SuspectEntries {
 public:
  explicit SuspectEntries(Disk& disk) : disk_(disk) {}

  /// Call it before `draft` is installed in `directory`, whose current content is `before`.
  void on_install(Kid directory, const View& before, const Layer& draft);
  /// Call it before a commit by this home replaces a region's metadata.
  void on_new_metadata(const RegionMetadata& before, const RegionMetadata& after);
  void add(const EntryId& entry, bool pending = false);
  void erase(const EntryId& entry);

  [[nodiscard]] std::vector<std::string> names_in(Kid directory);
  [[nodiscard]] std::vector<EntryId> all();
  /// A region's metadata as this server has stored it, read without loading the copy.
  [[nodiscard]] std::optional<RegionMetadata> stored_metadata(Kid kid);

  /// Whether the entries that were stored before this table existed have been examined.
  [[nodiscard]] bool is_complete();
  void set_complete();

  std::function<void(const EntryId& entry, bool pending)> on_added;
  std::function<void(const EntryId& entry)> on_erased;

 private:
  Disk& disk_;
};

}  // namespace khazana::core

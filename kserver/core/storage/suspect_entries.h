#pragma once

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

/// The entries, in this server's copies of directories, that may not be names: those that say so, and those that a
/// region has been seen to contradict. A listing asks about these and no others. They are kept on disk.
class SuspectEntries {
 public:
  explicit SuspectEntries(Disk& disk) : disk_(disk) {}

  /// Call it before `draft` replaces what `directory` holds, which is `before`.
  void on_install(Kid directory, const View& before, const Layer& draft);
  /// Call it before a commit of this home replaces a region's head.
  void on_new_metadata(const RegionMetadata& before, const RegionMetadata& after);
  void add(const EntryId& entry, bool pending = false);
  void erase(const EntryId& entry);

  [[nodiscard]] std::vector<std::string> names_in(Kid directory);
  [[nodiscard]] std::vector<EntryId> all();
  /// A region's head as this server has it, without loading the copy.
  [[nodiscard]] std::optional<RegionMetadata> stored_metadata(Kid kid);

  /// Whether the entries that were stored before there was such a table have been looked through.
  [[nodiscard]] bool is_complete();
  void set_complete();

  std::function<void(const EntryId& entry, bool pending)> on_added;
  std::function<void(const EntryId& entry)> on_erased;

 private:
  Disk& disk_;
};

}  // namespace khazana::core

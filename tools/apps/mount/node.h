#pragma once

/// An inode of a mount: its cached attributes, its buffered writes and its opens.

#include <atomic>
#include <compare>
#include <cstdint>
#include <functional>
#include <memory>
#include <mutex>
#include <optional>
#include <shared_mutex>
#include <string>
#include <string_view>

#include "khazana/client.h"
#include "khazana/traits.h"
#include "tools/apps/mount/directory_probe.h"
#include "tools/apps/mount/draft.h"
#include "tools/apps/mount/file_info.h"
#include "tools/apps/mount/orphan.h"
#include "tools/apps/mount/outcome.h"

namespace khazana::tools::mount {

/// What all nodes of a mount use.
struct Backing {
  const Client& client;
  Descriptor orphan_folder;
  std::atomic<std::uint64_t> drafted_bytes = 0;
};

/// What a node stands for. A region keeps its key through a rename; an object of a bundle does not.
struct Key {
  Kid kid;
  std::string object;

  [[nodiscard]] Path path() const { return object.empty() ? Path(kid) : Path(kid) / object; }
  friend std::strong_ordering operator<=>(const Key&, const Key&) = default;
};

/// What setattr asks for.
struct AttributeChanges {
  std::optional<std::uint64_t> size;
  std::optional<std::uint32_t> mode;
  std::optional<WallTime> modified;
  bool by_writer = false;  ///< It came through a file that is open for writing, whose close will store it.
};

/// One open(2) of a file. Only its node changes it.
struct OpenState {
  bool reads = false;
  bool writes = false;
  bool keeps_cache = false;  ///< The kernel's pages of the file are still good.
  bool skips_cache = false;
  bool resized = false;  ///< The kernel was last told another size.
  std::uint64_t generation = 0;
  std::uint64_t replacements = 0;
  std::uint64_t written_to = 0;
};

/// One inode: a file, symlink or directory that the kernel knows. Any thread may call it.
class Node {
 public:
  Node(Backing& backing, std::uint64_t number, const Stat& stat, std::shared_ptr<std::shared_mutex> naming);

  [[nodiscard]] std::uint64_t number() const { return number_; }
  [[nodiscard]] Kid kid() const { return key_.kid; }
  [[nodiscard]] Kind kind() const { return kind_; }
  [[nodiscard]] mode_t type() const { return type_; }
  [[nodiscard]] std::string name() const;
  [[nodiscard]] DirectoryProbe& probe() { return probe_; }

  /// One lock for all nodes of a region: shared while a key is in use, and exclusive while one is moved or removed.
  [[nodiscard]] const std::shared_ptr<std::shared_mutex>& naming() const { return naming_; }
  /// These four are for a caller that holds `naming`.
  [[nodiscard]] const Key& key() const { return key_; }
  [[nodiscard]] Path path_of(std::string_view child) const;
  void rekey(std::string object) { key_.object = std::move(object); }
  /// Runs `removal`. If programs still have the file open, its content is first copied to an Orphan.
  [[nodiscard]] Outcome<void> outlive(const std::function<Outcome<void>()>& removal);

  /// Takes in what a lookup of `name`, begun at `asked`, has found.
  [[nodiscard]] FileInfo observe(const Stat& stat, std::string_view name, Clock::time_point asked);
  [[nodiscard]] FileInfo cached_file_info() const;
  [[nodiscard]] Outcome<FileInfo> fresh_file_info();
  [[nodiscard]] Outcome<FileInfo> change(const AttributeChanges& changes);
  /// A folder of a bundle may exist only because objects are named below it. This stores it explicitly, so that it
  /// stays when they are removed.
  [[nodiscard]] Outcome<void> keep_folder();
  [[nodiscard]] Outcome<std::string> link_target();

  /// With the flags of open(2).
  [[nodiscard]] Outcome<OpenState> open(int flags);
  [[nodiscard]] OpenState open_new(int flags, std::uint32_t mode);
  [[nodiscard]] bool has_readers() const;
  [[nodiscard]] Outcome<std::string> read(std::uint64_t offset, std::size_t length);
  /// Without an offset, it appends.
  [[nodiscard]] Outcome<void> write(OpenState& open_state, std::optional<std::uint64_t> offset, std::string_view bytes);
  [[nodiscard]] Outcome<void> flush(const OpenState& open_state);
  /// Stores the draft, if it was begun before `time`. After a failure it is kept, so the next try reports that too.
  [[nodiscard]] Outcome<void> commit(Clock::time_point time = Clock::time_point::max());
  /// Fails if the last writer's draft could not be stored, and is dropped.
  [[nodiscard]] Outcome<void> release(const OpenState& open_state);

 private:
  class Use;

  [[nodiscard]] FileInfo file_info() const;
  [[nodiscard]] bool only_appends() const { return has_trait(stat_.traits, trait::kAppendOnly) && !orphan_; }
  /// Whether other sites may write the file concurrently. Each update must then name the lineage, that is the
  /// generation of content, which it applies to.
  [[nodiscard]] bool names_lineages() const { return has_trait(stat_.traits, trait::kKeepsConflicts) && !removed_; }
  /// Makes later writes apply to the lineage that was last seen.
  void take_lineage();
  [[nodiscard]] OpenState admit(int flags);
  [[nodiscard]] Outcome<void> adopt(Result<Stat> stat, Clock::time_point asked);
  [[nodiscard]] Outcome<void> refresh();
  [[nodiscard]] Outcome<void> refresh_with_content();
  [[nodiscard]] Outcome<FileInfo> describe_region(const AttributeChanges& changes);
  [[nodiscard]] Outcome<void> truncate(std::uint64_t size);
  [[nodiscard]] Outcome<void> append(std::string_view record);
  [[nodiscard]] Outcome<void> store();
  [[nodiscard]] Outcome<void> send_draft();
  void drop_draft();
  void content_changed();

  Backing& backing_;
  const std::uint64_t number_;
  const Kind kind_;
  const mode_t type_;
  const std::shared_ptr<std::shared_mutex> naming_;
  Key key_;
  DirectoryProbe probe_;

  mutable std::mutex mutex_;  ///< Taken after `naming_`. It guards all below.
  std::string name_;          ///< For messages.
  Stat stat_;                 ///< Without the draft.
  Clock::time_point stat_as_of_;
  WallTime version_seen_;
  Draft draft_;
  std::uint64_t lineage_ = 0;  ///< The one that its writers have opened or begun.
  bool lineage_is_empty_ = false;
  std::uint64_t replacements_ = 0;   ///< How often an open has found a lineage that was begun elsewhere.
  std::uint64_t replaced_size_ = 0;  ///< What was stored when the draft truncated it.
  std::uint64_t generation_ = 1;     ///< Grows whenever the content may have changed.
  std::uint64_t cached_generation_ = 0;
  std::optional<std::string> content_;  ///< All of a small file, while it is open and unchanged.
  int readers_ = 0;
  int writers_ = 0;
  bool removed_ = false;  ///< Through this mount.
  std::optional<Orphan> orphan_;
};

}  // namespace khazana::tools::mount

#pragma once

/// A client's session on one region: reads of one snapshot, and writes that become one update or nothing.

#include <functional>
#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "kserver/core/names/lookup.h"
#include "kserver/core/requests/edits.h"
#include "kserver/core/requests/read_set.h"
#include "schema/client_messages.h"

namespace khazana::core {

/// Destroying a session aborts it. Its calls must not overlap, except for a `read` that is already fetching.
class Session {
 public:
  /// For a region that does not exist yet, `found.copy` is null and `kind` says what it will be.
  Session(Context& context, Found found, RegionKind kind);

  /// Waits for the policy, takes the snapshot, and fetches the target's name if the copy lacks it. A session that only
  /// writes, in one step, need not call it.
  [[nodiscard]] Task<> open(Range range, bool write, Deadline& deadline);

  /// For a directory that has just been opened: hides the entries that are left over from moves and removals.
  [[nodiscard]] Task<> confirm_names(Deadline& deadline);

  [[nodiscard]] const Found& found() const { return found_; }
  [[nodiscard]] bool is_for_writing() const { return write_; }
  /// Lets it write even if it cannot find out whether its target exists. It is for a writer that reads nothing.
  void allow_blind_write() { may_go_blind_ = true; }
  /// Whether it writes without knowing if its target exists, because the copy lacks that name and cannot fetch it.
  [[nodiscard]] bool is_blind() const { return blind_; }
  [[nodiscard]] bool has_edits() const { return !edits_.proposal().update.edits.empty(); }
  void set_priority(std::uint8_t priority) { edits_.proposal().update.priority = priority; }
  /// Tells the policy that the client is alive.
  void keep_alive();

  /// Makes sure that the session may read `range` of the object, or with `below` everything in that folder. Gives the
  /// object's full name.
  [[nodiscard]] Task<std::string> reach(std::string_view relative, Range range, bool below, Deadline& deadline);
  [[nodiscard]] Task<reply::Stat> stat(std::string object, Deadline& deadline);
  /// Describes the whole region as this server has it now, without asking the policy. Call it in place of `open`.
  [[nodiscard]] Task<reply::Stat> stat_unopened(Deadline& deadline);
  /// The part of `stat` that does not depend on the object.
  [[nodiscard]] reply::Stat stat_of_region() const;
  /// Call `stat` for the object first. Fails as `not_found` only if its version is gone.
  [[nodiscard]] Task<std::vector<peer::Piece>> read(const std::string& object, Range range, Deadline& deadline);
  [[nodiscard]] Task<reply::Listing> list(std::string folder, bool recursive, std::string resume, Deadline& deadline);
  /// The name of `object` if it exists, and those of all that lies in it. It stops after more than `most`.
  [[nodiscard]] Task<std::vector<std::string>> names_under(std::string object, std::size_t most, Deadline& deadline);

  /// `data` must outlive the task.
  [[nodiscard]] Task<> write(std::vector<Edit> edits, std::string_view data, Deadline& deadline);
  /// Adds a folder edit, whose names are full ones. No read may follow.
  [[nodiscard]] Status write_folder_edit(Edit edit);
  /// Takes over the writes that were made for a region which then turned out to exist.
  [[nodiscard]] Status adopt(Session& other);
  /// The update that closing it would make.
  [[nodiscard]] Result<Proposal> finish(std::vector<Condition> conditions);
  /// Releases the snapshot, and gives what the policy holds for the session. No read may follow.
  [[nodiscard]] Permit end();

 private:
  [[nodiscard]] Task<Admitted> admit(const Scope& scope, bool write, Deadline& deadline);
  void take_snapshot();
  /// The snapshot, with the session's own writes on top.
  [[nodiscard]] const View& view();
  // These fetch the names that the copy lacks. If the snapshot's version is gone, they fail as unavailable.
  [[nodiscard]] Task<std::optional<ObjectInfo>> find(std::string object, Deadline& deadline);
  [[nodiscard]] Task<Listing> scan(std::string from, std::size_t limit, CatalogFetcher::Need need, Deadline& deadline);
  [[nodiscard]] Task<> fetch_target(Deadline& deadline);
  /// Runs `check`, which may have to fetch names. A writer that does not wait for the home does not wait long for
  /// names either: it goes on blind.
  [[nodiscard]] Task<> check_or_go_blind(std::function<Task<>(Deadline&)> check, Deadline& deadline);
  /// A directory or bundle keeps its own mode and time in its metadata, since it is not one of its objects.
  [[nodiscard]] bool describes_the_region(const std::vector<Edit>& edits) const;
  [[nodiscard]] bool writes_target(const Edit& edit) const;
  [[nodiscard]] Task<> refuse_folders(Deadline& deadline);

  Context& context_;
  Found found_;
  RegionKind kind_;
  Range declared_ = kEverything;
  bool write_ = false;
  bool confined_ = false;  ///< See policies::Admission.
  bool stale_ = false;
  bool may_go_blind_ = false;
  bool blind_ = false;
  Permit permit_;
  Reading reading_;
  ReadSet read_set_;  ///< Empty unless `confined_`.
  EditList edits_;
  std::unique_ptr<Layer> own_;  ///< Made by the first read that follows a write, or by `confirm_names`.
};

}  // namespace khazana::core

#pragma once

#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "kserver/core/names/lookup.h"
#include "kserver/core/requests/edits.h"
#include "schema/client_messages.h"

namespace khazana::core {

/// Reads of one snapshot, and writes that become one update or nothing. Destroying it aborts it.
/// Its calls must not overlap, but for a `read` that has got as far as fetching.
class Session {
 public:
  /// For a region that does not exist yet, `found.copy` is null and `kind` says what it will be.
  Session(Context& context, Found found, RegionKind kind);

  /// Waits for the policy, and takes the snapshot. A session that only writes, in one step, need not call it.
  [[nodiscard]] Task<> open(Range range, bool write, Deadline& deadline);

  /// For a directory that has just been opened: takes what is not a name out of all that the session shows.
  [[nodiscard]] Task<> confirm_names(Deadline& deadline);

  [[nodiscard]] const Found& found() const { return found_; }
  [[nodiscard]] bool is_for_writing() const { return write_; }
  [[nodiscard]] bool has_edits() const { return !edits_.proposal().update.edits.empty(); }
  void set_priority(std::uint8_t priority) { edits_.proposal().update.priority = priority; }
  /// Its client is alive.
  void keep_alive();

  /// Makes sure that it may read `range` of the object, or with `below` all that is in it, and gives its whole name.
  [[nodiscard]] Task<std::string> reach(std::string_view relative, Range range, bool below, Deadline& deadline);
  /// What it reads, with its own writes.
  [[nodiscard]] const View& view();
  [[nodiscard]] Result<reply::Stat> stat(const std::string& object);
  /// Of the whole region as this server has it now, in place of `open` and without asking the policy.
  [[nodiscard]] Result<reply::Stat> stat_unopened();
  /// What `stat` gives whether or not there is such an object.
  [[nodiscard]] reply::Stat stat_of_region() const;
  /// Fails as `not_found` only if its version is gone.
  [[nodiscard]] Task<std::vector<peer::Piece>> read(const std::string& object, Range range, Deadline& deadline);
  [[nodiscard]] reply::Listing list(const std::string& folder, bool recursive, const std::string& resume);

  [[nodiscard]] Status write(std::vector<Edit> edits, std::string_view data);
  /// Takes over the writes that were made for a region which then turned out to exist.
  [[nodiscard]] Status adopt(Session& other);
  /// The update that closing it would make.
  [[nodiscard]] Result<Proposal> finish(std::vector<Condition> conditions);
  /// Lets go of its snapshot, and gives what the policy holds for it. It can no longer be read.
  [[nodiscard]] Permit end();

 private:
  [[nodiscard]] bool has_reached(const Scope& scope) const;
  [[nodiscard]] bool is_outdated_in(const Scope& scope, const Reading& now) const;
  [[nodiscard]] Task<Admitted> admit(const Scope& scope, bool write, Deadline& deadline);
  void take_snapshot();
  void guard(const Scope& scope);
  /// A directory or bundle keeps its own mode and time in its head, since it is not one of its objects.
  [[nodiscard]] bool describes_the_region(const std::vector<Edit>& edits) const;
  [[nodiscard]] Status refuse_folders(const std::vector<Edit>& edits);

  Context& context_;
  Found found_;
  RegionKind kind_;
  Range declared_ = kEverything;
  bool write_ = false;
  bool confined_ = false;
  bool stale_ = false;
  Permit permit_;
  Reading reading_;
  EditList edits_;
  std::unique_ptr<Layer> own_;  ///< Made by the first read that follows a write, or by `confirm_names`.
};

}  // namespace khazana::core

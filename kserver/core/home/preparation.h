#pragma once

/// Works out, at the home, what one update's commit will be: the policy orders it, and its edits become a draft. A
/// small update takes one step. A large one is prepared in slices, on disk, and nothing of it shows until it is
/// committed.

#include <cstdint>
#include <functional>
#include <set>
#include <string>
#include <vector>

#include "kserver/core/state/conflicts.h"
#include "kserver/core/state/copy_state.h"

namespace khazana::core {

/// Whether preparing the update may take more than one turn.
[[nodiscard]] bool needs_slices(const CopyState& home, const Update& update);

class Preparation {
 public:
  /// Prepares the commit `version`. It pauses only if it is `sliced`, and is interrupted if another commit is made
  /// meanwhile.
  Preparation(CopyState& home, Version version, bool sliced, Deadline& deadline);

  [[nodiscard]] bool is_sliced() const { return sliced_; }
  /// Call it now and then during other long work for the same commit.
  [[nodiscard]] bool needs_pause() const { return sliced_ && draft.needs_pause(); }

  /// Lets the policy order the update, and applies what it leaves of it.
  [[nodiscard]] Task<> order_and_apply(const Proposal& proposal);
  /// For a region's first update, which can be applied before there is a policy to ask. `leaves_unchanged` must
  /// be true of it afterwards.
  [[nodiscard]] Task<> apply(const Proposal& proposal);
  [[nodiscard]] bool leaves_unchanged(const Proposal& proposal);
  /// If the losers are many, stores most of them as conflicts ahead of the commit.
  [[nodiscard]] Task<> store_losers();
  /// Lists the changes, works out the size, and checks the region's limits.
  [[nodiscard]] Task<> finish();

  /// Whether it failed because the copy's history has moved on, or the copy is no longer the home.
  [[nodiscard]] bool was_interrupted() const { return interrupted_; }

  Draft draft;
  Commit commit;                    ///< It has the version, the changes and `verbatim`.
  std::vector<LosingWrite> losers;  ///< Those that are not stored yet.
  std::uint64_t losers_stored = 0;
  RegionSize size;

 private:
  [[nodiscard]] Status on_pause();
  [[nodiscard]] bool is_ordered_in_parts(const Update& update) const;
  [[nodiscard]] Task<> add_part(const Proposal& part);
  /// Adds an edit for each object that a folder edit takes. `part` has the update's other fields.
  [[nodiscard]] Task<> expand(const Edit& folder, Proposal& part);
  [[nodiscard]] Status measure(const Layer::Objects& changes);

  CopyState& home_;
  bool sliced_;
  Deadline& deadline_;
  Version base_;
  bool was_home_;
  bool interrupted_ = false;
  std::uint64_t listed_bytes_ = 0;
  std::set<std::string, std::less<>> removed_from_;  ///< The folders that any part takes something out of.
};

}  // namespace khazana::core

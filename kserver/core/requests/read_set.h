#pragma once

/// What a session has read, for optimistic validation under a policy that asks for it (policies::Admission::confined).
/// The set travels with the session's update as its guards, and the home refuses the update if any has changed.

#include <vector>

#include "kserver/core/state/copy_state.h"

namespace khazana::core {

/// Whether `tentative`, which may be null, changes anything in `scope`.
[[nodiscard]] bool touches(const TentativeView* tentative, const Scope& scope);
/// Whether `scope` may read differently in `now` than in the earlier reading `before`.
[[nodiscard]] bool has_changed(const Scope& scope, const Reading& before, const Reading& now);

class ReadSet {
 public:
  [[nodiscard]] bool covers(const Scope& scope) const;
  /// The scope to add in order to cover `scope`: itself, or the whole region if the set is full.
  [[nodiscard]] Scope scope_to_add(Scope scope) const;
  /// Records that `scope` was read in `reading`. Only a set that is `for_update` gets all that the home's check needs.
  /// It counts the objects of a folder only up to `most_counted`.
  void add(const Scope& scope, const Reading& reading, bool for_update, std::size_t most_counted);
  /// Whether the session could move from `before` to `now` without any earlier read becoming wrong.
  [[nodiscard]] bool is_unchanged(const Reading& before, const Reading& now) const;

  [[nodiscard]] const std::vector<Guard>& guards() const { return guards_; }

 private:
  std::vector<Guard> guards_;
};

}  // namespace khazana::core

#pragma once

/// The old data that a copy's snapshots need. Each snapshot has a link in the chain, which holds what was replaced
/// between its version and the next link's, and reads the rest through that link. So a commit writes to only the newest
/// link, however many snapshots there are.

#include <cstdint>
#include <map>
#include <set>
#include <string>
#include <vector>

#include "kserver/core/content/draft.h"

namespace khazana::core {

class UndoChain {
 public:
  /// Later links have higher ids.
  using LinkId = std::uint64_t;

  /// `current` is what the newest link reads through. It is the same as `table`, except during a merge.
  UndoChain(const ContentServices& services, const View& current, const View& table)
      : services_(services), current_(current), table_(table) {}

  /// Adds a link for the current version.
  [[nodiscard]] LinkId add();
  /// Its snapshot has gone. This does not use the disk, so a destructor may call it.
  void release(LinkId id);
  [[nodiscard]] Draft& at(LinkId id) { return links_.at(id); }

  /// Call it before the table's object, or these ranges of it, change.
  void preserve(const std::string& name, const std::vector<Range>& ranges);
  /// Call it after such changes. It folds released links into older ones, and spills a link that has grown large.
  void tidy();
  /// A large commit has become current, and the table will now catch up with it. The links so far must not see it.
  void begin_merge();
  void end_merge();
  [[nodiscard]] bool is_before_merge(LinkId id) const { return id < merge_begins_; }

  /// Whether the table's object, or with `below` anything in that folder, has changed since the link was added.
  [[nodiscard]] bool differs_in(LinkId id, const std::string& name, bool below) const;
  /// Whether any of these bytes have.
  [[nodiscard]] bool replaces(LinkId id, const std::string& name, Range range) const;
  /// Stores the parts of `run` that have been replaced since then, and returns the other parts.
  [[nodiscard]] std::vector<Range> keep(LinkId id, const std::string& name, const Run& run);

 private:
  using Links = std::map<LinkId, Draft>;

  /// The link that changes to the table go into, or the end.
  [[nodiscard]] Links::iterator last_before_table();
  /// Has the link before `next`, if there is one, read through what now follows it.
  void relink(Links::iterator next);
  void erase(Links::iterator link);

  const ContentServices& services_;
  const View& current_;
  const View& table_;
  Links links_;
  std::set<LinkId> released_;  ///< Those that only older links still need.
  LinkId last_id_ = 0;
  LinkId merge_begins_ = 0;  ///< During a merge, the first id of the links that see it. Otherwise 0.
};

}  // namespace khazana::core

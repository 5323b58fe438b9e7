#include "policies/lww/lww.h"

#include <map>
#include <memory>
#include <optional>
#include <string>

#include "policies/optimistic.h"
#include "schema/interval_map.h"
#include "schema/version_vector.h"

namespace khazana::policies {
namespace {

/// Works out which of the bytes that were there before an update it destroys, under the names that they had then.
class Destruction {
 public:
  explicit Destruction(const Update& update) {
    for (const Edit& edit : update.edits) {
      add(edit);
    }
  }

  [[nodiscard]] const std::map<std::string, RangeSet>& ranges() const { return ranges_; }

 private:
  void add(const Edit& edit) {
    switch (edit.kind) {
      case EditKind::write:
        return destroy(edit.object, {edit.offset, edit.offset + edit.length});
      case EditKind::resize:
        return destroy(edit.object, {edit.offset, kEnd});
      case EditKind::replace:
      case EditKind::remove:
        return destroy(edit.object, kEverything);
      case EditKind::rename:
        return rename(edit.object, edit.to);
      case EditKind::append:
      case EditKind::describe:
        return;
    }
  }

  void rename(const std::string& from, const std::string& to) {
    if (from != to) {
      destroy(to, kEverything);
      old_names_[to] = old_name(from);
      old_names_[from] = std::nullopt;
    }
  }

  void destroy(const std::string& object, Range range) {
    if (const std::optional<std::string> name = old_name(object)) {
      ranges_[*name].add(range);
    }
  }

  [[nodiscard]] std::optional<std::string> old_name(const std::string& object) const {
    const auto found = old_names_.find(object);
    return found == old_names_.end() ? object : found->second;
  }

  std::map<std::string, RangeSet> ranges_;
  std::map<std::string, std::optional<std::string>> old_names_;
};

/// The runs of `range` that the author of `update` had not seen, with the neighbours that one update wrote joined.
std::vector<Ordering::Written> unseen_runs(const Update& update, const VersionVector& seen,
                                           const std::vector<Ordering::Written>& writers) {
  std::vector<Ordering::Written> unseen;
  for (const Ordering::Written& run : writers) {
    if (run.stamp.commit <= update.base.number || seen.covers(run.stamp.update)) {
      continue;
    }
    if (!unseen.empty() && unseen.back().stamp == run.stamp && unseen.back().range.end == run.range.begin) {
      unseen.back().range.end = run.range.end;
    } else {
      unseen.push_back(run);
    }
  }
  return unseen;
}

class LwwPolicy final : public OptimisticPolicy {
 public:
  using OptimisticPolicy::OptimisticPolicy;

  Status order(const Update& update, Ordering& ordering) override {
    if (update.base.number == site().commit()) {
      return {};
    }
    const VersionVector seen(update.seen);
    const Destruction destruction(update);
    for (const auto& [object, ranges] : destruction.ranges()) {
      for (const Range range : ranges.within()) {
        for (const Ordering::Written& loser : unseen_runs(update, seen, ordering.writers(object, range))) {
          ordering.keep_as_conflict(object, loser, "overwritten by an update that had not seen it");
        }
      }
    }
    return {};
  }
};

}  // namespace

Module lww_module() {
  return {.attributes = {.name = "lww", .defaults = {{"write", "back"}}},
          .make = [](Site& site) { return std::make_unique<LwwPolicy>(site); }};
}

}  // namespace khazana::policies

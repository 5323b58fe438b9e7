#include "policies/lww/lww.h"

#include <memory>
#include <optional>
#include <string>

#include "policies/lww/type_clashes.h"
#include "policies/lww/unseen.h"
#include "policies/optimistic.h"
#include "schema/overwrites.h"

namespace khazana::policies {
namespace {

constexpr const char* kOverwritten = "overwritten by an update that had not seen it";

bool begins_a_lineage(const Update& update) { return !update.edits.empty() && update.edits.front().new_lineage != 0; }

/// Whether an object that `update` destroys entirely is kept as one conflict, instead of one for each unseen run.
bool loses_whole(const Update& update, const Unseen& unseen, const std::string& object, const ObjectInfo& info) {
  // The writer opened another lineage, so it had not seen this content, even if its server had by the time it closed.
  if (begins_a_lineage(update) && update.edits.front().lineage != info.lineage) {
    return info.size > 0 || info.lineage != 0;
  }
  return begins_a_lineage(update) || info.lineage != 0 ? !unseen.runs(object).empty() : unseen.is_all_new(object, info);
}

class LwwPolicy final : public OptimisticPolicy {
 public:
  using OptimisticPolicy::OptimisticPolicy;

  [[nodiscard]] bool orders_in_parts() const override { return true; }

  Status order(const Update& update, Ordering& ordering) override {
    if (update.base.number == site().commit() && !begins_a_lineage(update)) {
      return {};
    }
    const Unseen unseen(update, ordering);
    for (const auto& [object, ranges] : destroyed_by(update)) {
      const std::optional<ObjectInfo> info = ordering.find(object);
      const std::vector<Range> destroyed = ranges.within();
      if (info && destroyed == std::vector{kEverything} && loses_whole(update, unseen, object, *info)) {
        ordering.keep_whole(object, kOverwritten);
        continue;
      }
      for (const Range range : destroyed) {
        for (const Ordering::Written& loser : unseen.runs(object, range)) {
          ordering.keep_as_conflict(object, loser, kOverwritten);
        }
      }
    }
    return settle_type_clashes(update, unseen, ordering);
  }
};

}  // namespace

Module lww_module() {
  return {.attributes = {.name = "lww", .defaults = {{"write", "back"}}},
          .make = [](Site& site) { return std::make_unique<LwwPolicy>(site); },
          .traits = {trait::kKeepsConflicts}};
}

}  // namespace khazana::policies

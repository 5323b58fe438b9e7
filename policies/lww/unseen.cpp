#include "policies/lww/unseen.h"

#include "schema/overwrites.h"

namespace khazana::policies {

std::vector<Ordering::Written> Unseen::runs(const std::string& object, Range range) const {
  std::vector<Ordering::Written> unseen;
  for (const Ordering::Written& run : ordering_.writers(object, range)) {
    if (had_seen(update_, run.stamp)) {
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

bool Unseen::has_changed(const std::string& object, const ObjectInfo& info) const {
  return info.version.number > update_.base.number && (info.size == 0 || !runs(object).empty());
}

bool Unseen::is_all_new(const std::string& object, const ObjectInfo& info) const {
  const std::vector<Ordering::Written> writers = ordering_.writers(object, kEverything);
  std::uint64_t written = 0;
  for (const Ordering::Written& run : writers) {
    if (had_seen(update_, run.stamp) || run.stamp.author != writers.front().stamp.author) {
      return false;
    }
    written += run.range.length();
  }
  // Its holes count only if they are new too.
  return written > 0 && (written == info.size || info.rewritten > update_.base.number);
}

}  // namespace khazana::policies

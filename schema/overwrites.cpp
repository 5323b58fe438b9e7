#include "schema/overwrites.h"

#include <algorithm>
#include <optional>
#include <utility>

namespace khazana::schema {
namespace {

class Destruction {
 public:
  explicit Destruction(const Update& update) {
    for (const Edit& edit : update.edits) {
      add(edit);
    }
  }

  [[nodiscard]] std::map<std::string, RangeSet> ranges() && { return std::move(ranges_); }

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

}  // namespace

bool had_seen(const Update& update, const Stamp& stamp) {
  const UpdateId id = stamp.update;
  const auto covers = [&](UpdateId last) { return last.origin == id.origin && last.sequence >= id.sequence; };
  return stamp.commit <= update.base.number || (id.sequence != 0 && std::ranges::any_of(update.seen, covers));
}

std::map<std::string, RangeSet> destroyed_by(const Update& update) { return Destruction(update).ranges(); }

}  // namespace khazana::schema

#include "kserver/core/storage/lineage.h"

#include <xxhash.h>

#include <algorithm>

namespace khazana::core {

bool may_be_of_lineage(const ObjectInfo& info, std::uint64_t lineage) {
  // An older server drops lineages, so an object that has none may be the right one.
  return info.metadata.type == ObjectType::data && (info.lineage == 0 || info.lineage == lineage);
}

bool misses_its_lineage(const View& view, const Update& update) {
  if (update.edits.empty() || update.edits.front().lineage == 0 || update.edits.front().kind == EditKind::replace) {
    return false;
  }
  const Edit& first = update.edits.front();
  const std::optional<ObjectInfo> info = view.find(first.object);
  return !info || !may_be_of_lineage(*info, first.lineage);
}

bool has_nowhere_to_apply(const View& view, const Update& update) {
  return misses_its_lineage(view, update) && std::ranges::any_of(update.edits, [](const Edit& edit) {
           return edit.kind == EditKind::write || edit.kind == EditKind::resize;
         });
}

std::uint64_t lineage_after(const Edit& edit, const Update& update, std::uint64_t before) {
  if (edit.new_lineage != 0) {
    return edit.new_lineage;
  }
  const bool empties = edit.kind == EditKind::replace || (edit.kind == EditKind::resize && edit.offset == 0);
  if (!empties || before == 0) {
    return before;
  }
  // Any new number will do, provided that it is the same while the update is tentative and when it commits.
  return XXH3_64bits_withSeed(edit.object.data(), edit.object.size(), update.written_ns) | 1U;
}

Metadata metadata_after(const Edit& edit, const Update& update, const Metadata& before) {
  // Replacing a symlink's content turns it into a file, rather than a link to wherever that content points.
  const bool unlinked = edit.kind == EditKind::replace && before.type == ObjectType::symlink;
  Metadata after = edit.metadata.value_or(unlinked ? Metadata{} : before);
  if (!edit.metadata || edit.metadata->modified_ns == 0) {
    after.modified_ns = update.written_ns;
  }
  return after;
}

}  // namespace khazana::core

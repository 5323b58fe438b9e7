#include "kserver/core/storage/lineage.h"

#include <xxhash.h>

#include <algorithm>

namespace khazana::core {

bool misses_its_lineage(const View& view, const Update& update) {
  if (update.edits.empty() || update.edits.front().lineage == 0 || update.edits.front().kind == EditKind::replace) {
    return false;
  }
  const Edit& first = update.edits.front();
  const std::optional<ObjectInfo> info = view.find(first.object);
  // An older server drops lineages, so an object that has none may be the right one.
  return !info || info->metadata.type != ObjectType::data || (info->lineage != 0 && info->lineage != first.lineage);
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

}  // namespace khazana::core

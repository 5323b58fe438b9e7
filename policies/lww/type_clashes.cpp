#include "policies/lww/type_clashes.h"

#include <map>
#include <set>
#include <string>

#include "schema/path.h"
#include "schema/write_errors.h"

namespace khazana::policies {
namespace {

/// What an update does to the names of a bundle.
struct NameChanges {
  std::map<std::string, ObjectType> types;  ///< Of what it writes, and of the folders that this lies in.
  std::set<std::string> replaced;           ///< It keeps nothing of what had these names.
  std::set<std::string> removed_from;       ///< The folders that it takes something out of.
};

NameChanges name_changes_of(const Update& update, Ordering& ordering) {
  NameChanges changes;
  for (const Edit& edit : update.edits) {
    if (edit.kind == EditKind::remove || edit.kind == EditKind::rename) {
      if (const auto moved = edit.kind == EditKind::rename ? ordering.find(edit.object) : std::nullopt) {
        changes.types[edit.to] = moved->metadata.type;
        changes.replaced.insert(edit.to);
      }
      changes.types.erase(edit.object);
      changes.replaced.insert(edit.object);
      for (const std::string_view folder : folders_of(edit.object)) {
        changes.removed_from.emplace(folder);
      }
      continue;
    }
    ObjectType& type = changes.types.try_emplace(edit.object, ObjectType::data).first->second;
    type = edit.metadata ? edit.metadata->type : type;
    if (edit.kind == EditKind::replace) {
      changes.replaced.insert(edit.object);
    }
  }
  for (const auto& [name, type] : changes.types) {
    // These sort before `name`, so the loop does not come to them.
    for (const std::string_view folder : folders_of(name)) {
      changes.types.emplace(folder, ObjectType::folder);
    }
  }
  return changes;
}

}  // namespace

Status settle_type_clashes(const Update& update, const Unseen& unseen, Ordering& ordering) {
  NameChanges changes = name_changes_of(update, ordering);
  changes.types.erase("");  // A file has one object, and no names.
  for (const auto& [name, type] : changes.types) {
    const std::optional<ObjectInfo> info = ordering.find(name);
    const bool is_folder = info ? info->metadata.type == ObjectType::folder : ordering.has_objects_in(name);
    if (is_folder && type != ObjectType::folder && !changes.removed_from.contains(name) &&
        ordering.has_objects_in(name)) {
      if (update.id.sequence != 0 && update.edits.size() == 1 && update.edits.front().kind == EditKind::describe) {
        ordering.rewrite({}, "");  // It only makes the name. What is written there comes later, and is kept.
        return {};
      }
      return not_written(ErrorCode::conflict, Reason::concurrent_change, in_quotes(name) + " has become a folder");
    }
    if (info && info->metadata.type != type && !changes.replaced.contains(name) && unseen.has_changed(name, *info)) {
      ordering.keep_whole(name, "another type of thing was made under its name");
      ordering.remove_first(name);
    }
  }
  return {};
}

}  // namespace khazana::policies

#include "policies/lww/type_clashes.h"

#include <map>
#include <set>
#include <string>

#include "schema/write_errors.h"

namespace khazana::policies {
namespace {

/// What an update does to the names of a bundle.
struct Shape {
  std::map<std::string, ObjectType> types;  ///< Of what it writes, and of the folders that this lies in.
  std::set<std::string> replaced;           ///< It keeps nothing of what had these names.
  std::set<std::string> thinned;            ///< The folders that it takes something out of.
};

template <class Visit>
void for_each_folder_of(const std::string& name, Visit visit) {
  for (std::size_t slash = name.find('/', 1); slash != std::string::npos; slash = name.find('/', slash + 1)) {
    visit(name.substr(0, slash));
  }
}

Shape shape_of(const Update& update, Ordering& ordering) {
  Shape shape;
  for (const Edit& edit : update.edits) {
    if (edit.kind == EditKind::remove || edit.kind == EditKind::rename) {
      if (const auto moved = edit.kind == EditKind::rename ? ordering.find(edit.object) : std::nullopt) {
        shape.types[edit.to] = moved->metadata.type;
        shape.replaced.insert(edit.to);
      }
      shape.types.erase(edit.object);
      shape.replaced.insert(edit.object);
      for_each_folder_of(edit.object, [&](std::string folder) { shape.thinned.insert(std::move(folder)); });
      continue;
    }
    ObjectType& type = shape.types.try_emplace(edit.object, ObjectType::data).first->second;
    type = edit.metadata ? edit.metadata->type : type;
    if (edit.kind == EditKind::replace) {
      shape.replaced.insert(edit.object);
    }
  }
  for (const auto& [name, type] : shape.types) {
    // These sort before `name`, so the loop does not come to them.
    for_each_folder_of(name, [&](std::string folder) { shape.types.emplace(std::move(folder), ObjectType::folder); });
  }
  return shape;
}

}  // namespace

Status settle_type_clashes(const Update& update, const Unseen& unseen, Ordering& ordering) {
  Shape shape = shape_of(update, ordering);
  shape.types.erase("");  // A file has one object, and no names.
  for (const auto& [name, type] : shape.types) {
    const std::optional<ObjectInfo> info = ordering.find(name);
    const bool is_folder = info ? info->metadata.type == ObjectType::folder : ordering.has_objects_in(name);
    if (is_folder && type != ObjectType::folder && !shape.thinned.contains(name) && ordering.has_objects_in(name)) {
      if (update.id.sequence != 0 && update.edits.size() == 1 && update.edits.front().kind == EditKind::describe) {
        ordering.rewrite({}, "");  // It only makes the name. What is written there comes later, and is kept.
        return {};
      }
      return not_written(ErrorCode::conflict, Reason::concurrent_change, in_quotes(name) + " has become a folder");
    }
    if (info && info->metadata.type != type && !shape.replaced.contains(name) && unseen.has_changed(name, *info)) {
      ordering.keep_whole(name, "another type of thing was made under its name");
      ordering.remove_first(name);
    }
  }
  return {};
}

}  // namespace khazana::policies

#include "tools/shared/trees/tree_difference.h"

#include <set>
#include <string_view>

#include "khazana/text.h"

namespace khazana::tools {
namespace {

Status check_no_file_above(const LocalTree& local, const std::string& name) {
  for (auto slash = name.find('/'); slash != std::string::npos; slash = name.find('/', slash + 1)) {
    const auto above = local.files.find(name.substr(0, slash));
    if (above != local.files.end() && above->second.metadata.type != ObjectType::folder) {
      return fail(ErrorCode::conflict, Reason::wrong_type,
                  in_quotes(above->first) + " is stored as a folder; use --delete to replace it");
    }
  }
  return {};
}

bool looks_the_same(const LocalFile& file, const Entry& entry) {
  if (file.metadata.type == ObjectType::folder) {
    return file.metadata == entry.metadata;
  }
  return file.size == entry.size && file.metadata.modified == entry.metadata.modified;
}

}  // namespace

Result<TreeDifference> compare_listings(const LocalTree& local, const std::vector<Entry>& stored, bool delete_others) {
  TreeDifference difference;
  std::set<std::string_view> alike;
  for (const Entry& entry : stored) {
    const auto found = local.files.find(entry.name);
    if (found == local.files.end() && !delete_others) {
      if (Status clear = check_no_file_above(local, entry.name); !clear) {
        return fail(clear.error());
      }
    } else if (found == local.files.end() || found->second.metadata.type != entry.metadata.type) {
      difference.to_remove.push_back(entry.name);
    } else if (looks_the_same(found->second, entry)) {
      alike.insert(entry.name);
      if (entry.metadata.type != ObjectType::folder) {
        difference.to_compare.push_back(entry);
      }
    }
  }
  for (const auto& [name, file] : local.files) {
    if (!alike.contains(name)) {
      difference.to_store.push_back(name);
    }
  }
  return difference;
}

}  // namespace khazana::tools

#include "tools/kctl/local_tree.h"

#include <fcntl.h>
#include <sys/stat.h>

#include <algorithm>
#include <filesystem>

#include "tools/cli/console.h"
#include "tools/cli/file_time.h"

namespace khazana::tools::kctl {
namespace {

namespace fs = std::filesystem;

Metadata metadata_of(const struct stat& facts, ObjectType type) {
  return {type, facts.st_mode & ALLPERMS, wall_time(facts.st_mtim)};
}

Status scan_folder(LocalTree& tree, const std::string& prefix);

Status scan_name(LocalTree& tree, const std::string& name) {
  const fs::path path = fs::path(tree.root) / name;
  struct stat facts {};
  if (::lstat(path.c_str(), &facts) != 0) {
    return local_failure("read", path.native());
  }
  if (S_ISDIR(facts.st_mode)) {
    tree.files[name] = {metadata_of(facts, ObjectType::folder)};
    return scan_folder(tree, name + '/');
  }
  std::error_code error;
  if (S_ISLNK(facts.st_mode)) {
    const std::string target = fs::read_symlink(path, error);
    tree.files[name] = {metadata_of(facts, ObjectType::symlink), target.size(), target};
  } else if (S_ISREG(facts.st_mode)) {
    tree.files[name] = {metadata_of(facts, ObjectType::data), static_cast<std::uint64_t>(facts.st_size)};
  } else {
    notify(printable(path.native()) + ": skipped: it is not a file, folder or symlink");
  }
  return error ? local_failure("read", path.native(), error.value()) : Status{};
}

Status scan_folder(LocalTree& tree, const std::string& prefix) {
  const fs::path path = prefix.empty() ? fs::path(tree.root) : fs::path(tree.root) / prefix;
  std::error_code error;
  for (fs::directory_iterator each(path, error); !error && each != fs::directory_iterator(); each.increment(error)) {
    if (Status scanned = scan_name(tree, prefix + each->path().filename().native()); !scanned) {
      return scanned;
    }
  }
  return error ? local_failure("list", path.native(), error.value()) : Status{};
}

}  // namespace

Result<LocalTree> LocalTree::scan(const std::string& root) {
  LocalTree tree{root};
  return scan_folder(tree, "").map([&] { return std::move(tree); });
}

Result<Descriptor> LocalTree::open(const std::string& name) const {
  return Descriptor::open(fs::path(root) / name, O_RDONLY | O_NOFOLLOW);
}

LocalTree LocalTree::subtree(const std::string& folder) const {
  LocalTree below{fs::path(root) / folder};
  const std::string prefix = folder + '/';
  for (auto file = files.lower_bound(prefix); file != files.end() && file->first.starts_with(prefix); ++file) {
    below.files.emplace_hint(below.files.end(), file->first.substr(prefix.size()), file->second);
  }
  return below;
}

std::uint64_t LocalTree::total_bytes() const {
  std::uint64_t bytes = 0;
  for (const auto& [name, file] : files) {
    bytes += file.size;
  }
  return bytes;
}

}  // namespace khazana::tools::kctl

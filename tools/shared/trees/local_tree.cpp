#include "tools/shared/trees/local_tree.h"

#include <fcntl.h>
#include <fmt/core.h>
#include <sys/resource.h>
#include <unistd.h>

#include <algorithm>
#include <climits>
#include <filesystem>

#include "khazana/limits.h"
#include "tools/shared/cli/console.h"
#include "tools/shared/cli/file_time.h"
#include "tools/shared/trees/local_folder.h"

namespace khazana::tools {
namespace {

namespace fs = std::filesystem;

Result<std::pair<dev_t, ino_t>> identity_of(const Descriptor& folder) {
  struct stat file_info {};
  if (::fstat(folder.number(), &file_info) != 0) {
    return local_failure("read", folder.name());
  }
  return std::pair(file_info.st_dev, file_info.st_ino);
}

tl::unexpected<Error> changed_since_scan(const std::string& path, std::string_view how) {
  return fail(ErrorCode::failed, fmt::format("{}: {}", change_of(path).message, how));
}

Status scan_folder(LocalTree& tree, const Descriptor& folder, const std::string& prefix);

Status scan_name(LocalTree& tree, const Descriptor& folder, const std::string& prefix, const std::string& name,
                 std::pair<dev_t, ino_t> parent) {
  const std::string path = path_in(folder, name);
  struct stat file_info {};
  if (::fstatat(folder.number(), name.c_str(), &file_info, AT_SYMLINK_NOFOLLOW) != 0) {
    return local_failure("read", path);
  }
  LocalFile file{.metadata = metadata_of(file_info), .parent = parent};
  if (S_ISDIR(file_info.st_mode)) {
    const auto inner = open_in(folder, name, O_RDONLY | O_DIRECTORY);
    if (Status scanned = inner ? scan_folder(tree, *inner, prefix + name + '/') : status_of(inner); !scanned) {
      return scanned;
    }
  } else if (S_ISLNK(file_info.st_mode)) {
    std::string target(PATH_MAX, '\0');
    const ssize_t length = ::readlinkat(folder.number(), name.c_str(), target.data(), target.size());
    if (length < 0) {
      return errno == EINVAL ? changed_since_scan(path, "it is no longer a symlink") : local_failure("read", path);
    }
    file.size = length;
    file.target = target.substr(0, length);
  } else if (S_ISREG(file_info.st_mode)) {
    if (::faccessat(folder.number(), name.c_str(), R_OK, 0) != 0) {
      return local_failure("read", path);
    }
    file.size = file_info.st_size;
  } else {
    notify(printable(path) + ": skipped: it is not a file, folder or symlink");
    return {};
  }
  tree.files[prefix + name] = std::move(file);
  return {};
}

Status scan_folder(LocalTree& tree, const Descriptor& folder, const std::string& prefix) {
  const auto identity = identity_of(folder);
  const auto names = identity ? names_in(folder) : fail(identity.error());
  if (!names) {
    return fail(names.error());
  }
  for (const std::string& name : *names) {
    if (const Status scanned = scan_name(tree, folder, prefix, name, *identity); !scanned) {
      const bool is_gone = scanned.error().code == ErrorCode::not_found;
      tree.unreadable[prefix + name] =
          is_gone ? changed_since_scan(path_in(folder, name), "it is gone").value() : scanned.error();
    }
  }
  return {};
}

template <class Value>
std::map<std::string, Value> below(const std::map<std::string, Value>& all, const std::string& prefix) {
  std::map<std::string, Value> part;
  for (auto each = all.lower_bound(prefix); each != all.end() && each->first.starts_with(prefix); ++each) {
    part.emplace_hint(part.end(), each->first.substr(prefix.size()), each->second);
  }
  return part;
}

}  // namespace

Metadata metadata_of(const struct stat& file_info) {
  const ObjectType type = S_ISDIR(file_info.st_mode)   ? ObjectType::folder
                          : S_ISLNK(file_info.st_mode) ? ObjectType::symlink
                                                       : ObjectType::data;
  return {type, file_info.st_mode & ALLPERMS, wall_time(file_info.st_mtim)};
}

Result<LocalTree> LocalTree::scan(const std::string& root) {
  // The scan keeps a descriptor for each level, and the usual soft limit is lower than the depth that a path allows.
  if (rlimit files{}; ::getrlimit(RLIMIT_NOFILE, &files) == 0) {
    files.rlim_cur = std::max(files.rlim_cur, std::min<rlim_t>(files.rlim_max, limits::kPathBytes));
    ::setrlimit(RLIMIT_NOFILE, &files);
  }
  LocalTree tree{root};
  return Descriptor::open(root, O_RDONLY | O_DIRECTORY)
      .and_then([&](const Descriptor& folder) { return scan_folder(tree, folder, ""); })
      .map([&] { return std::move(tree); });
}

Status LocalTree::check_readable() const {
  if (unreadable.size() <= 1) {
    return unreadable.empty() ? Status() : fail(unreadable.begin()->second);
  }
  for (const auto& [name, error] : unreadable) {
    notify(error.message);
  }
  return fail(ErrorCode::failed, fmt::format("{} names in {} cannot be read", unreadable.size(), printable(root)));
}

Result<Descriptor> LocalTree::open(const std::string& name) const {
  const fs::path path = fs::path(root) / name;
  const Result<Descriptor> folder = Descriptor::open(path.parent_path(), O_PATH);
  if (folder ? identity_of(*folder) != files.at(name).parent : folder.error().code == ErrorCode::not_found) {
    return changed_since_scan(path, "its folder was moved or removed");
  }
  if (!folder) {
    return fail(folder.error());
  }
  // Without O_NONBLOCK, a pipe that has taken its place would wait for a writer.
  Result<Descriptor> file = open_in(*folder, path.filename(), O_RDONLY | O_NONBLOCK | O_NOCTTY);
  if (!file && file.error().code == ErrorCode::not_found) {
    return changed_since_scan(path, "it is gone");
  }
  struct stat file_info {};
  const int looked = file ? ::fstat(file->number(), &file_info) : ::lstat(path.c_str(), &file_info);
  if (looked == 0 && !S_ISREG(file_info.st_mode)) {
    return changed_since_scan(path, "it is no longer a file");
  }
  return file;
}

Status LocalTree::read(const std::string& name, const InputUser& use) const {
  return read_unchanged([&] { return open(name); }, use);
}

LocalTree LocalTree::subtree(const std::string& folder) const {
  return {fs::path(root) / folder, below(files, folder + '/'), below(unreadable, folder + '/')};
}

std::uint64_t LocalTree::total_bytes() const {
  std::uint64_t bytes = 0;
  for (const auto& [name, file] : files) {
    bytes += file.size;
  }
  return bytes;
}

}  // namespace khazana::tools

#include "tools/shared/trees/output_tree.h"

#include <fcntl.h>
#include <fmt/core.h>
#include <sys/stat.h>
#include <unistd.h>

#include <array>
#include <filesystem>

#include "khazana/text.h"
#include "tools/shared/cli/console.h"
#include "tools/shared/cli/file_time.h"
#include "tools/shared/trees/local_folder.h"
#include "tools/shared/trees/local_tree.h"

namespace khazana::tools {
namespace {

/// How many levels apart the waypoints are. Each takes a file descriptor.
constexpr std::size_t kLevelsPerWaypoint = 16;

/// What follows the last slash, if there is one.
std::string last_part_of(const std::string& name) { return name.substr(name.rfind('/') + 1); }

Status check_name(const std::string& name) {
  const std::string framed = '/' + name + '/';
  const auto has = [&](std::string_view part) { return framed.find(part) != std::string::npos; };
  if (has("//") || has("/./") || has("/../") || has(std::string_view("\0", 1))) {
    return fail(ErrorCode::failed, in_quotes(name) + " is not safe as the name of a local file");
  }
  return {};
}

/// Two sites of an `lww` bundle can create a file and a folder of the same name. Neither may silently replace the
/// other.
tl::unexpected<Error> stored_as_both(const std::string& name) {
  return fail(ErrorCode::failed, in_quotes(name) + " is stored both as a folder and as a file or symlink");
}

/// Access and modification times, as utimensat takes them.
std::array<timespec, 2> times_of(const Metadata& metadata) {
  const timespec kept{0, UTIME_OMIT};
  return {kept, metadata.modified == WallTime{} ? kept : timespec_of(metadata.modified)};
}

Status set_mode(const Descriptor& file, mode_t mode) {
  return ::fchmod(file.number(), mode) == 0 ? Status() : local_failure("set the mode of", file.name());
}

Status set_time(const Descriptor& file, const Metadata& metadata) {
  return ::futimens(file.number(), times_of(metadata).data()) == 0 ? Status()
                                                                   : local_failure("set the time of", file.name());
}

/// Only its owner may set them, even to what they are.
Status set_folder_metadata(const Descriptor& folder, const Metadata& metadata) {
  if (struct stat file_info{}; ::fstat(folder.number(), &file_info) == 0 && metadata_of(file_info) == metadata) {
    return {};
  }
  return set_mode(folder, metadata.mode & ACCESSPERMS).and_then([&] { return set_time(folder, metadata); });
}

}  // namespace

Result<OutputTree> OutputTree::create(const std::string& root, FullFolders full_folders) {
  std::error_code error;
  std::filesystem::create_directories(root, error);
  // The user named this folder, so a symlink to it is followed.
  const std::filesystem::path target = error ? "" : std::filesystem::canonical(root, error);
  if (error) {
    return local_failure("create", root, error.value());
  }
  const std::optional<mode_t> former_mode = make_writable(AT_FDCWD, target);
  return Descriptor::open(root, O_RDONLY | O_DIRECTORY).map([&](Descriptor opened) {
    OutputTree tree(std::move(opened), full_folders);
    tree.folders_[""].former_mode = former_mode;
    return tree;
  });
}

Result<Descriptor> OutputTree::open_folder(const Descriptor& parent, const std::string& name) {
  if (files_.contains(name)) {
    return stored_as_both(name);
  }
  const std::string last = last_part_of(name);
  if (!folders_.contains(name)) {
    struct stat file_info {};
    const bool exists = ::fstatat(parent.number(), last.c_str(), &file_info, AT_SYMLINK_NOFOLLOW) == 0;
    if (!(exists && S_ISDIR(file_info.st_mode)) &&
        ((exists && ::unlinkat(parent.number(), last.c_str(), 0) != 0) ||
         (::mkdirat(parent.number(), last.c_str(), ACCESSPERMS) != 0 && errno != EEXIST))) {
      const int error = errno;
      return local_failure(exists ? "replace" : "create", path_in(parent, last), error);
    }
  }
  const std::optional<mode_t> former_mode =
      folders_.contains(name) ? std::nullopt : make_writable(parent.number(), last);
  return open_in(parent, last, O_RDONLY | O_DIRECTORY).map([&](Descriptor folder) {
    folders_.try_emplace(name, Folder{.former_mode = former_mode});
    return folder;
  });
}

Status OutputTree::enter(const std::string& name) {
  if (folder_.number() >= 0 && name == folder_name_) {
    return {};
  }
  while (!waypoints_.empty() && !name.starts_with(waypoints_.back().name + '/')) {
    waypoints_.pop_back();
  }
  auto folder = open_in(waypoints_.empty() ? root_ : waypoints_.back().descriptor, ".", O_RDONLY | O_DIRECTORY);
  std::string reached = waypoints_.empty() ? "" : waypoints_.back().name;
  for (std::size_t levels = 0; folder && reached.size() < name.size(); ++levels) {
    std::string next = name.substr(0, name.find('/', reached.size() + 1));
    auto inner = open_folder(*folder, next);
    if (levels > 0 && levels % kLevelsPerWaypoint == 0) {
      waypoints_.push_back({std::move(*folder), std::move(reached)});
    }
    folder = std::move(inner);
    reached = std::move(next);
  }
  if (!folder) {
    return fail(folder.error());
  }
  folder_ = std::move(*folder);
  folder_name_ = name;
  return {};
}

Result<std::string> OutputTree::make_way_for(const std::string& name) {
  std::string last = last_part_of(name);
  const std::string parent = last == name ? "" : name.substr(0, name.size() - last.size() - 1);
  if (const Status entered = check_name(name).and_then([&] { return enter(parent); }); !entered) {
    return fail(entered.error());
  }
  if (folders_.contains(name)) {
    return stored_as_both(name);
  }
  files_.insert(name);
  // If this fails for any other reason, there is no folder, or the rename will say what is wrong.
  if (::unlinkat(folder_.number(), last.c_str(), AT_REMOVEDIR) == 0 || (errno != ENOTEMPTY && errno != EEXIST)) {
    return last;
  }
  if (full_folders_ == FullFolders::kept) {
    return fail(ErrorCode::failed, fmt::format("{} is a folder that is not empty; use --delete to replace it",
                                               printable(path_in(folder_, last))));
  }
  return remove_local(folder_, last).map([&] { return last; });
}

Status OutputTree::make_folder(const std::string& name) {
  return check_name(name).and_then([&] { return enter(name); });
}

Status OutputTree::make_folder(const std::string& name, const Metadata& metadata) {
  return make_folder(name).map([&] {
    folders_[name].metadata = metadata;
    // Restrict a private folder at once, so that its content is not readable by others during the download.
    if (struct stat file_info{}; ::fstat(folder_.number(), &file_info) == 0) {
      std::ignore = set_mode(folder_, file_info.st_mode & ALLPERMS & (metadata.mode | ~(S_IRWXG | S_IRWXO)));
    }
  });
}

Status OutputTree::write_symlink(const std::string& name, const Data& piece) {
  if (piece.bytes.empty() || piece.bytes.size() != piece.stat.size || piece.bytes.find('\0') != std::string::npos) {
    return fail(ErrorCode::failed, "the target of the symlink " + in_quotes(name) + " is not a path");
  }
  return make_way_for(name).and_then([&](const std::string& last) {
    return replace_with_symlink(folder_, last, piece.bytes).and_then([&]() -> Status {
      const auto times = times_of(piece.stat.metadata);
      if (::utimensat(folder_.number(), last.c_str(), times.data(), AT_SYMLINK_NOFOLLOW) != 0) {
        return local_failure("set the time of", path_in(folder_, last));
      }
      return {};
    });
  });
}

Status OutputTree::start_file(const std::string& name, const Metadata& metadata) {
  auto file = make_way_for(name).and_then([&](const std::string& last) { return OutputFile::create(folder_, last); });
  if (!file) {
    return fail(file.error());
  }
  file_ = std::move(*file);
  return set_mode(file_->descriptor(), metadata.mode & ACCESSPERMS);
}

Status OutputTree::write(const std::string& name, const Data& piece) {
  const Metadata& metadata = piece.stat.metadata;
  if (metadata.type == ObjectType::symlink) {
    return write_symlink(name, piece);
  }
  Status status = file_ ? Status{} : start_file(name, metadata);
  status = status.and_then([&] { return file_->append(piece.bytes); });
  if (status && file_->size() < piece.stat.size) {
    return {};
  }
  const auto ended = std::move(file_);
  return status.and_then([&] { return set_time(ended->descriptor(), metadata); }).and_then([&] {
    return ended->commit();
  });
}

std::vector<Error> OutputTree::remove_others(const std::string& folder, const std::set<std::string>& kept) {
  const auto names = (folder.empty() ? enter("") : make_folder(folder)).and_then([&] { return names_in(folder_); });
  if (!names) {
    return {names.error()};
  }
  std::vector<Error> errors;
  for (const std::string& name : *names) {
    if (const Status removed = kept.contains(name) ? Status() : remove_local(folder_, name); !removed) {
      errors.push_back(removed.error());
    }
  }
  return errors;
}

std::vector<Error> OutputTree::finish() {
  std::vector<Error> errors;
  for (const auto& entered : folders_) {
    const Folder& folder = entered.second;
    if (!folder.metadata && !folder.former_mode) {
      continue;
    }
    const Status set = enter(entered.first).and_then([&] {
      return folder.metadata ? set_folder_metadata(folder_, *folder.metadata) : set_mode(folder_, *folder.former_mode);
    });
    if (!set) {
      errors.push_back(set.error());
    }
  }
  return errors;
}

}  // namespace khazana::tools

#include "tools/kctl/output_tree.h"

#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

#include <array>
#include <filesystem>

#include "khazana/text.h"
#include "tools/cli/file_time.h"

namespace khazana::tools::kctl {
namespace {

Status check_name(const std::string& name) {
  const std::string framed = '/' + name + '/';
  const auto has = [&](std::string_view part) { return framed.find(part) != std::string::npos; };
  if (has("//") || has("/./") || has("/../") || has(std::string_view("\0", 1))) {
    return fail(ErrorCode::failed, in_quotes(name) + " is not safe as the name of a local file");
  }
  return {};
}

/// Access and modification times, as utimensat takes them.
std::array<timespec, 2> times_of(const Metadata& metadata) {
  const timespec kept{0, UTIME_OMIT};
  return {kept, metadata.modified == WallTime{} ? kept : timespec_of(metadata.modified)};
}

Status set_metadata(const Descriptor& file, const Metadata& metadata) {
  if (::fchmod(file.number(), metadata.mode & ACCESSPERMS) != 0 ||
      ::futimens(file.number(), times_of(metadata).data()) != 0) {
    return local_failure("set the mode and time of", file.name());
  }
  return {};
}

Result<Descriptor> open_folder(const Descriptor& parent, const std::string& name) {
  const std::string path = name == "." ? parent.name() : parent.name() + '/' + name;
  if (::mkdirat(parent.number(), name.c_str(), ACCESSPERMS) != 0 && errno != EEXIST) {
    return local_failure("create", path);
  }
  const int number = ::openat(parent.number(), name.c_str(), O_RDONLY | O_DIRECTORY | O_NOFOLLOW | O_CLOEXEC);
  if (number < 0) {
    return local_failure("enter", path);
  }
  return Descriptor(number, path);
}

}  // namespace

Result<OutputTree> OutputTree::create(const std::string& root) {
  std::error_code error;
  std::filesystem::create_directories(root, error);
  if (error) {
    return local_failure("create", root, error.value());
  }
  return Descriptor::open(root, O_RDONLY | O_DIRECTORY).map([](Descriptor opened) {
    return OutputTree(std::move(opened));
  });
}

Status OutputTree::enter(std::string_view name) {
  if (folder_.number() >= 0 && name == folder_name_) {
    return {};
  }
  auto folder = open_folder(root_, ".");
  for (const auto& part : std::filesystem::path(name)) {
    folder = folder.and_then([&](const Descriptor& parent) { return open_folder(parent, part); });
  }
  if (!folder) {
    return fail(folder.error());
  }
  folder_ = std::move(*folder);
  folder_name_ = name;
  return {};
}

Result<std::string> OutputTree::enter_parent(const std::string& name) {
  const std::filesystem::path path(name);
  return check_name(name).and_then([&] { return enter(path.parent_path().native()); }).map([&] {
    return path.filename().string();
  });
}

Status OutputTree::make_folder(const std::string& name) {
  return check_name(name).and_then([&] { return enter(name); });
}

Status OutputTree::make_folder(const std::string& name, const Metadata& metadata) {
  return make_folder(name).map([&] { folders_[name] = metadata; });
}

Status OutputTree::write_symlink(const std::string& name, const Data& piece) {
  if (piece.bytes.size() != piece.stat.size || piece.bytes.find('\0') != std::string::npos) {
    return fail(ErrorCode::failed, "the target of the symlink " + in_quotes(name) + " is not a path");
  }
  return enter_parent(name).and_then([&](const std::string& last) -> Status {
    const int folder = folder_.number();
    if ((::unlinkat(folder, last.c_str(), 0) != 0 && errno != ENOENT) ||
        ::symlinkat(piece.bytes.c_str(), folder, last.c_str()) != 0 ||
        ::utimensat(folder, last.c_str(), times_of(piece.stat.metadata).data(), AT_SYMLINK_NOFOLLOW) != 0) {
      return local_failure("create", folder_.name() + '/' + last);
    }
    return {};
  });
}

Status OutputTree::start_file(const std::string& name) {
  auto file = enter_parent(name).and_then([&](const std::string& last) { return OutputFile::create(folder_, last); });
  if (!file) {
    return fail(file.error());
  }
  file_ = std::move(*file);
  file_bytes_ = 0;
  return {};
}

Status OutputTree::write(const std::string& name, const Data& piece) {
  if (piece.stat.metadata.type == ObjectType::symlink) {
    return write_symlink(name, piece);
  }
  Status status = file_ ? Status{} : start_file(name);
  status = status.and_then([&] { return file_->descriptor().write(piece.bytes); });
  file_bytes_ += piece.bytes.size();
  if (!status || file_bytes_ < piece.stat.size) {
    return status;
  }
  const auto whole = std::move(file_);
  return set_metadata(whole->descriptor(), piece.stat.metadata).and_then([&] { return whole->commit(); });
}

Status OutputTree::finish() {
  for (const auto& folder : folders_) {
    if (Status set = enter(folder.first).and_then([&] { return set_metadata(folder_, folder.second); }); !set) {
      return set;
    }
  }
  return {};
}

}  // namespace khazana::tools::kctl

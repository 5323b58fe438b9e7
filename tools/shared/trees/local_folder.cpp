#include "tools/shared/trees/local_folder.h"

#include <dirent.h>
#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

#include <cstdlib>
#include <string_view>

namespace khazana::tools {

std::string path_in(const Descriptor& folder, const std::string& name) {
  return folder.name() + (folder.name().ends_with('/') ? "" : "/") + name;
}

Result<Descriptor> open_in(const Descriptor& folder, const std::string& name, int flags) {
  std::string path = name == "." ? folder.name() : path_in(folder, name);
  const int number = ::openat(folder.number(), name.c_str(), flags | O_NOFOLLOW | O_CLOEXEC);
  if (number < 0) {
    return local_failure("open", path);
  }
  return Descriptor(number, std::move(path));
}

Result<std::vector<std::string>> names_in(const Descriptor& folder) {
  dirent** entries = nullptr;
  const int count = ::scandirat(folder.number(), ".", &entries, nullptr, nullptr);
  if (count < 0) {
    return local_failure("list", folder.name());
  }
  std::vector<std::string> names;
  for (int i = 0; i < count; ++i) {
    if (const std::string_view name = entries[i]->d_name; name != "." && name != "..") {
      names.emplace_back(name);
    }
    std::free(entries[i]);
  }
  std::free(entries);
  return names;
}

std::optional<mode_t> make_writable(int parent, const std::string& name) {
  struct stat file_info {};
  if (::fstatat(parent, name.c_str(), &file_info, AT_SYMLINK_NOFOLLOW) != 0 || !S_ISDIR(file_info.st_mode) ||
      (file_info.st_mode & S_IRWXU) == S_IRWXU || ::faccessat(parent, name.c_str(), R_OK | W_OK | X_OK, 0) == 0 ||
      ::fchmodat(parent, name.c_str(), (file_info.st_mode & ALLPERMS) | S_IRWXU, AT_SYMLINK_NOFOLLOW) != 0) {
    return std::nullopt;
  }
  return file_info.st_mode & ALLPERMS;
}

Status remove_local(const Descriptor& folder, const std::string& name) {
  if (::unlinkat(folder.number(), name.c_str(), 0) == 0 || errno == ENOENT) {
    return {};
  }
  if (const int error = errno; error != EISDIR) {
    return local_failure("remove", path_in(folder, name), error);
  }
  make_writable(folder.number(), name);
  const Result<Descriptor> inner = open_in(folder, name, O_RDONLY | O_DIRECTORY);
  const auto names = inner.and_then(names_in);
  if (!names) {
    return fail(names.error());
  }
  Status status;
  for (const std::string& each : *names) {
    const Status removed = remove_local(*inner, each);
    status = status ? removed : status;
  }
  if (status && ::unlinkat(folder.number(), name.c_str(), AT_REMOVEDIR) != 0) {
    return local_failure("remove", inner->name());
  }
  return status;
}

}  // namespace khazana::tools

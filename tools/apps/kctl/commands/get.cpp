#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

#include <algorithm>
#include <filesystem>
#include <functional>

#include "tools/apps/kctl/commands/commands.h"
#include "tools/shared/cli/console.h"
#include "tools/shared/trees/output_file.h"
#include "tools/shared/trees/progress.h"

namespace khazana::tools::kctl {
namespace {

using Writer = std::function<Status(std::string_view)>;

Status download(const Client& client, const Arguments& arguments, const Writer& write, bool show_progress = true) {
  const std::uint64_t offset = arguments.offset.value_or(0);
  const std::uint64_t length = arguments.length.value_or(kToEnd);
  Progress progress;
  return status_of(client.read_to(arguments.path, offset, length, [&](const Data& piece) {
    notify_if_stale(arguments.path, piece.stat.stale);
    if (show_progress) {
      progress.expect(std::min(length, piece.stat.size - std::min(offset, piece.stat.size)));
      progress.advance(piece.bytes.size());
    }
    return write(piece.bytes);
  }));
}

Status download_to(const Client& client, const Arguments& arguments, const Descriptor& output) {
  return download(client, arguments, [&](std::string_view bytes) { return output.write(bytes); });
}

/// `old` describes the file that is replaced, if there is one.
Status download_and_rename(const Client& client, const Arguments& arguments, const struct stat* old) {
  std::error_code error;
  // The user named this file, so a symlink to it is followed, as the shell's > would.
  const auto path =
      old != nullptr ? std::filesystem::canonical(arguments.file, error) : std::filesystem::path(arguments.file);
  if (error) {
    return local_failure("find", arguments.file, error.value());
  }
  const auto folder = Descriptor::open(path.has_parent_path() ? path.parent_path() : ".", O_PATH | O_DIRECTORY);
  if (!folder) {
    return fail(folder.error());
  }
  const auto file = OutputFile::create(*folder, path.filename());
  if (!file) {
    return fail(file.error());
  }
  if (old != nullptr) {
    // Only root may give a file away. Anyone else gets it as their own.
    std::ignore = ::fchown((*file)->descriptor().number(), old->st_uid, old->st_gid);
  }
  if (old != nullptr && ::fchmod((*file)->descriptor().number(), old->st_mode & ACCESSPERMS) != 0) {
    return local_failure("keep the mode of", arguments.file);
  }
  return download(client, arguments, [&](std::string_view bytes) { return (*file)->append(bytes); }).and_then([&] {
    return (*file)->commit();
  });
}

bool is_stdout(const struct stat& file) {
  struct stat out {};
  return ::fstat(STDOUT_FILENO, &out) == 0 && out.st_dev == file.st_dev && out.st_ino == file.st_ino;
}

}  // namespace

Status run_get(const Client& client, const Arguments& arguments) {
  if (arguments.recursive) {
    return run_get_tree(client, arguments);
  }
  struct stat old {};
  const bool exists = ::stat(arguments.file.c_str(), &old) == 0;
  if (arguments.file.empty() || arguments.file == "-" || (exists && is_stdout(old))) {
    return download(client, arguments, print, ::isatty(STDOUT_FILENO) == 0);
  }
  if (exists && !S_ISREG(old.st_mode)) {
    return Descriptor::open(arguments.file, O_WRONLY).and_then([&](const Descriptor& device) {
      return download_to(client, arguments, device);
    });
  }
  return download_and_rename(client, arguments, exists ? &old : nullptr);
}

}  // namespace khazana::tools::kctl

#include "tools/apps/edge/gateway/applications/release_folder.h"

#include <fcntl.h>

#include <cstdlib>
#include <filesystem>

#include "tools/shared/trees/output_tree.h"

namespace khazana::tools::edge::gateway {
namespace {

Status write_entries(Session& session, const std::vector<Entry>& entries, OutputTree& output,
                     const std::atomic<bool>& interrupted) {
  std::vector<Extent> extents;
  for (const Entry& entry : entries) {
    // Folders do not get their modes: one that is read-only could not be emptied afterwards.
    if (entry.kind != Kind::folder) {
      extents.push_back({entry.name, 0, entry.size});
    } else if (Status made = output.make_folder(entry.name); !made) {
      return made;
    }
  }
  return session.read_each(extents, [&](std::size_t index, const Data& piece) {
    return interrupted ? fail(ErrorCode::unavailable, "it was told to stop")
                       : output.write(extents[index].object, piece);
  });
}

Result<Descriptor> open_within(const Descriptor& folder, const std::string& name) {
  const int number = ::openat(folder.number(), name.c_str(), O_RDONLY | O_NOFOLLOW | O_NONBLOCK | O_CLOEXEC);
  if (number >= 0) {
    return Descriptor(number, name);
  }
  const bool is_absent =
      errno == ENOENT || errno == ENOTDIR || errno == ELOOP || errno == ENAMETOOLONG || errno == ENXIO;
  return is_absent ? fail(ErrorCode::not_found, "there is no such file") : local_failure("open", name);
}

}  // namespace

ReleaseFolder::~ReleaseFolder() {
  if (std::error_code ignored; !path_.empty()) {
    std::filesystem::remove_all(path_, ignored);
  }
}

Status ReleaseFolder::fill(Session& session, const std::vector<Entry>& entries, const std::atomic<bool>& interrupted) {
  const char* chosen = std::getenv("TMPDIR");
  const std::string parent = chosen == nullptr || *chosen == '\0' ? "/tmp" : chosen;
  std::string pattern = parent + "/kedge-XXXXXX";
  if (::mkdtemp(pattern.data()) == nullptr) {
    return local_failure("make a folder in", parent);
  }
  path_ = pattern;
  return OutputTree::create(path_).and_then(
      [&](OutputTree output) { return write_entries(session, entries, output, interrupted); });
}

bool ReleaseFolder::has_file(const std::string& names, std::string_view ignored) const {
  namespace fs = std::filesystem;
  std::error_code error;
  fs::recursive_directory_iterator each(path_ + names, fs::directory_options::skip_permission_denied, error);
  for (; !error && each != fs::end(each); each.increment(error)) {
    if (fs::is_regular_file(each->symlink_status(error)) && each->path() != fs::path(path_) / ignored) {
      return true;
    }
  }
  return false;
}

Result<Descriptor> ReleaseFolder::open(std::string_view names) const {
  Result<Descriptor> opened = Descriptor::open(path_, O_RDONLY | O_DIRECTORY);
  for (const std::filesystem::path& name : std::filesystem::path(names).relative_path()) {
    opened = opened.and_then([&](const Descriptor& folder) { return open_within(folder, name); });
  }
  return opened;
}

}  // namespace khazana::tools::edge::gateway

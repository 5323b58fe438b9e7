#pragma once

/// Keeps the files of one version of an application on the local disk.

#include <atomic>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "khazana/session.h"
#include "tools/shared/cli/descriptor.h"

namespace khazana::tools::edge::gateway {

/// One version of an application on the local disk: a private folder in $TMPDIR, which goes with this object.
class ReleaseFolder {
 public:
  ReleaseFolder() = default;
  ReleaseFolder(const ReleaseFolder&) = delete;
  ReleaseFolder& operator=(const ReleaseFolder&) = delete;
  ~ReleaseFolder();

  /// Makes the folder, with `entries` of the session in it. Gives up as `unavailable` once `interrupted` is set.
  [[nodiscard]] Status fill(Session& session, const std::vector<Entry>& entries, const std::atomic<bool>& interrupted);

  [[nodiscard]] const std::string& path() const { return path_; }
  /// Opens "/a/b" for reading, through no symlink. No name may be "..".
  [[nodiscard]] Result<Descriptor> open(std::string_view names) const;
  /// Whether there is a regular file anywhere below "/a/b", other than `ignored` at the top of the whole folder.
  [[nodiscard]] bool has_file(const std::string& names, std::string_view ignored) const;

 private:
  std::string path_;
};

}  // namespace khazana::tools::edge::gateway

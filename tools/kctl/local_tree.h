#pragma once

#include <cstdint>
#include <map>
#include <string>

#include "khazana/region.h"
#include "tools/cli/descriptor.h"

namespace khazana::tools::kctl {

struct LocalFile {
  Metadata metadata;
  std::uint64_t size = 0;  ///< 0 for a folder.
  std::string target;      ///< Of a symlink.
};

/// The files, folders and symlinks below a local folder. Symlinks in it are never followed.
struct LocalTree {
  std::string root;
  std::map<std::string, LocalFile> files;  ///< By name below the root, so a folder comes before what it holds.

  /// Devices, sockets and pipes are left out, each with a line on stderr.
  [[nodiscard]] static Result<LocalTree> scan(const std::string& root);

  [[nodiscard]] Result<Descriptor> open(const std::string& name) const;
  /// What lies below `folder`, as a tree of its own.
  [[nodiscard]] LocalTree subtree(const std::string& folder) const;
  [[nodiscard]] std::uint64_t total_bytes() const;
};

}  // namespace khazana::tools::kctl

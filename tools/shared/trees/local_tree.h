#pragma once

/// Scans a local directory tree that is to be uploaded.

#include <sys/stat.h>

#include <cstdint>
#include <map>
#include <string>
#include <utility>

#include "khazana/region.h"
#include "tools/shared/cli/descriptor.h"
#include "tools/shared/cli/input_file.h"

namespace khazana::tools {

struct LocalFile {
  Metadata metadata;
  std::uint64_t size = 0;          ///< 0 for a folder.
  std::string target;              ///< Of a symlink.
  std::pair<dev_t, ino_t> parent;  ///< The folder in which it was found.
};

/// Of a file, folder or symlink.
[[nodiscard]] Metadata metadata_of(const struct stat& file_info);

/// The files, folders and symlinks below a local folder. Symlinks in it are never followed.
struct LocalTree {
  std::string root;
  std::map<std::string, LocalFile> files;   ///< By name below the root, so a folder comes before what it holds.
  std::map<std::string, Error> unreadable;  ///< Names that were listed, and are not among `files`.

  /// Devices, sockets and pipes are left out, each with a line on stderr. It fails only if `root` cannot be listed.
  [[nodiscard]] static Result<LocalTree> scan(const std::string& root);

  /// For what takes a tree whole or not at all: fails if anything is unreadable, and names all of that.
  [[nodiscard]] Status check_readable() const;
  /// Fails with "changed" if `name` is no longer a file in the folder where the scan found it.
  [[nodiscard]] Result<Descriptor> open(const std::string& name) const;
  /// As `read_unchanged`.
  [[nodiscard]] Status read(const std::string& name, const InputUser& use) const;
  /// What lies below `folder`, as a tree of its own.
  [[nodiscard]] LocalTree subtree(const std::string& folder) const;
  [[nodiscard]] std::uint64_t total_bytes() const;
};

}  // namespace khazana::tools

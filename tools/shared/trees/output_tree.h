#pragma once

/// Writes a downloaded tree into a local folder, safely whatever its names are.

#include <sys/types.h>

#include <functional>
#include <map>
#include <memory>
#include <optional>
#include <set>
#include <string>
#include <vector>

#include "khazana/region.h"
#include "tools/shared/cli/descriptor.h"
#include "tools/shared/trees/output_file.h"

namespace khazana::tools {

/// Writes files, folders and symlinks below a local folder, and nowhere else: it refuses names with "..", and goes
/// through no symlink, whoever made it. Set-user-id bits and the like are dropped.
///
/// Each replaces what had its name before, of whatever type, and a read-only folder is made writable until `finish`.
/// After a failure it can go on with other names.
class OutputTree {
 public:
  /// What becomes of a folder that holds something, when a file or symlink needs its name.
  enum class FullFolders { kept, removed };

  /// Makes `root` if it is missing.
  [[nodiscard]] static Result<OutputTree> create(const std::string& root, FullFolders full_folders = FullFolders::kept);

  [[nodiscard]] Status make_folder(const std::string& name);
  /// Its mode and time are set by `finish`, since writing into it needs the one and changes the other.
  [[nodiscard]] Status make_folder(const std::string& name, const Metadata& metadata);

  /// Takes the pieces of one file or symlink in order, with no other call between them. With its last piece, it
  /// replaces what had its name. A failure abandons it.
  [[nodiscard]] Status write(const std::string& name, const Data& piece);
  void abandon_file() { file_.reset(); }

  /// Removes all that `folder` holds but the names in `kept`, and returns what failed. The root is "".
  [[nodiscard]] std::vector<Error> remove_others(const std::string& folder, const std::set<std::string>& kept);
  /// Gives the folders their modes and times, and returns what failed.
  [[nodiscard]] std::vector<Error> finish();

 private:
  /// What `finish` has to do to a folder.
  struct Folder {
    std::optional<Metadata> metadata;
    std::optional<mode_t> former_mode;  ///< If it had to be made writable.
  };

  struct OpenFolder {
    Descriptor descriptor;
    std::string name;
  };

  OutputTree(Descriptor root, FullFolders full_folders) : root_(std::move(root)), full_folders_(full_folders) {}

  /// Points `folder_` at `name`, making what is missing.
  [[nodiscard]] Status enter(const std::string& name);
  /// `name` is the whole name of a folder in `parent`.
  [[nodiscard]] Result<Descriptor> open_folder(const Descriptor& parent, const std::string& name);
  /// Enters the folder that holds `name`, sees that no folder has that name, and returns its last part.
  [[nodiscard]] Result<std::string> make_way_for(const std::string& name);
  [[nodiscard]] Status write_symlink(const std::string& name, const Data& piece);
  [[nodiscard]] Status start_file(const std::string& name, const Metadata& metadata);

  Descriptor root_;
  FullFolders full_folders_;
  Descriptor folder_;
  std::string folder_name_;
  /// Every few folders above `folder_`, from the top down, so that entering one nearby costs little at any depth.
  std::vector<OpenFolder> waypoints_;
  std::unique_ptr<OutputFile> file_;
  std::map<std::string, Folder, std::greater<>> folders_;  ///< All that were entered, each before its parent.
  std::set<std::string> files_;                            ///< And symlinks. All that were begun.
};

}  // namespace khazana::tools

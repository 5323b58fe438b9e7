#pragma once

#include <map>
#include <memory>
#include <string>
#include <string_view>

#include "khazana/region.h"
#include "tools/cli/descriptor.h"
#include "tools/kctl/output_file.h"

namespace khazana::tools::kctl {

/// Writes files, folders and symlinks below a local folder, and nowhere else: it refuses names with "..", and goes
/// through no symlink, whoever made it. Set-user-id bits and the like are dropped.
class OutputTree {
 public:
  /// Makes `root` if it is missing.
  [[nodiscard]] static Result<OutputTree> create(const std::string& root);

  [[nodiscard]] Status make_folder(const std::string& name);
  /// Its mode and time are set by `finish`, since writing into it needs the one and changes the other.
  [[nodiscard]] Status make_folder(const std::string& name, const Metadata& metadata);

  /// Takes the pieces of one file or symlink in order, with no other call between them. With its last piece, it
  /// replaces what had its name.
  [[nodiscard]] Status write(const std::string& name, const Data& piece);
  /// Whether it has had some of a file's pieces, and not the last.
  [[nodiscard]] bool is_inside_file() const { return file_ != nullptr; }
  void abandon_file() { file_.reset(); }
  [[nodiscard]] Status finish();

 private:
  explicit OutputTree(Descriptor root) : root_(std::move(root)) {}

  /// Points `folder_` at `name`, making what is missing.
  [[nodiscard]] Status enter(std::string_view name);
  /// Enters the folder that holds `name`, and returns its last part.
  [[nodiscard]] Result<std::string> enter_parent(const std::string& name);
  [[nodiscard]] Status write_symlink(const std::string& name, const Data& piece);
  [[nodiscard]] Status start_file(const std::string& name);

  Descriptor root_;
  Descriptor folder_;
  std::string folder_name_;
  std::unique_ptr<OutputFile> file_;
  std::uint64_t file_bytes_ = 0;
  std::map<std::string, Metadata, std::greater<>> folders_;  ///< Each comes before the one that holds it.
};

}  // namespace khazana::tools::kctl

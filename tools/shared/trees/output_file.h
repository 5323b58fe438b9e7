#pragma once

/// Replaces a local file atomically.

#include <cstdint>
#include <memory>
#include <string>
#include <string_view>

#include "khazana/region.h"
#include "tools/shared/cli/descriptor.h"

namespace khazana::tools {

/// A local file that takes its name only once it is whole, so that a failure leaves an older one as it was.
/// There is at most one at a time in a folder.
class OutputFile {
 public:
  /// `folder` must outlive the file.
  [[nodiscard]] static Result<std::unique_ptr<OutputFile>> create(const Descriptor& folder, std::string name);
  /// From now on a signal that ends the process, such as Ctrl-C, first removes the unfinished file. Only for a
  /// process that has one at a time.
  static void discard_on_signals();

  OutputFile(const Descriptor& folder, std::string name, Descriptor file);
  OutputFile(const OutputFile&) = delete;
  OutputFile& operator=(const OutputFile&) = delete;
  ~OutputFile();

  [[nodiscard]] const Descriptor& descriptor() const { return file_; }
  [[nodiscard]] std::uint64_t size() const { return size_; }
  /// Whole blocks of zeros become holes.
  [[nodiscard]] Status append(std::string_view bytes);
  /// Replaces whatever has the name. A symlink there is replaced, not followed.
  [[nodiscard]] Status commit();

 private:
  const Descriptor& folder_;
  std::string name_;
  Descriptor file_;
  std::uint64_t size_ = 0;
  bool is_committed_ = false;
};

/// In the same way, so not while `folder` has an OutputFile.
[[nodiscard]] Status replace_with_symlink(const Descriptor& folder, const std::string& name, const std::string& target);

}  // namespace khazana::tools

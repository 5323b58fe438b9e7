#pragma once

/// Reads lines from a file or pipe in batches.

#include <cstddef>
#include <string>
#include <vector>

#include "tools/shared/cli/descriptor.h"
#include "tools/shared/cli/input_file.h"

namespace khazana::tools {

/// Cuts input into lines, each with its newline. The last may lack one. A file may grow meanwhile, but if what was read
/// of it changes, that is a failure.
class LineReader {
 public:
  /// `input` must outlive the reader.
  explicit LineReader(const Descriptor& input) : input_(input), file_(input, InputFile::Growth::is_allowed) {}

  /// Waits for one line, and adds those that can be had without waiting, up to about a MiB. Empty at the end.
  /// A line past limits::kRecordBytes is refused as soon as that much is read, once all before it were returned.
  [[nodiscard]] Result<std::vector<std::string>> next_batch();

 private:
  /// Moves whole lines from the buffer to `lines`, and returns their bytes.
  std::size_t take_lines(std::vector<std::string>& lines);
  [[nodiscard]] Status fill();

  const Descriptor& input_;
  InputFile file_;
  std::string buffer_;
  std::size_t searched_bytes_ = 0;  ///< The buffer has no newline before this.
  bool ended_ = false;
  Status failure_;
};

}  // namespace khazana::tools

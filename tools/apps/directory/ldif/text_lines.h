#pragma once

/// Splits a text file into lines, in bounded memory.

#include <cstddef>
#include <cstdint>
#include <optional>
#include <string>

#include "khazana/result.h"
#include "tools/shared/cli/input_file.h"

namespace khazana::tools::directory {

/// The lines of a text file as editors save it: ended by LF, CRLF or CR, and in UTF-8 or, after its byte-order mark,
/// UTF-16. It gives UTF-8, which it does not check: a line may be folded within a character.
class TextLines {
 public:
  /// `input` must outlive it. A line of more than `most_bytes` is refused as soon as that much is read.
  TextLines(InputFile& input, std::uint64_t most_bytes) : input_(input), most_bytes_(most_bytes) {}

  /// Without its ending. Nothing at the end of the file.
  [[nodiscard]] Result<std::optional<std::string>> next();

 private:
  enum class Encoding { unknown, utf8, utf16_little, utf16_big };

  /// Replaces `text_` with the next piece of the file, or with nothing at its end.
  [[nodiscard]] Status refill();
  void convert_utf16(bool at_end);

  InputFile& input_;
  std::uint64_t most_bytes_;
  Encoding encoding_ = Encoding::unknown;
  std::string raw_;  ///< Read, and not yet converted.
  std::string text_;
  std::size_t taken_bytes_ = 0;
  bool after_cr_ = false;
  bool ended_ = false;
};

}  // namespace khazana::tools::directory

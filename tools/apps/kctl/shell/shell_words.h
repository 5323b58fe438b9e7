#pragma once

/// Splits the lines of `kctl shell` into words. Quoting is as in sh, but nothing is expanded.

#include <string>
#include <string_view>
#include <vector>

#include "khazana/result.h"

namespace khazana::tools::kctl {

/// A line that may be unfinished, as it is while someone types.
struct TypedLine {
  std::vector<std::string> words;
  bool in_word = false;  ///< What is typed next goes on the last word.
  char open_quote = 0;
  bool ends_in_backslash = false;
  char first_operator = 0;  ///< One that sh would take for a pipe, a redirection or the end of a command.
};

[[nodiscard]] TypedLine scan_line(std::string_view line);
/// The words of a whole line: none if it is blank or a comment. Every mistake is `invalid`.
[[nodiscard]] Result<std::vector<std::string>> split_words(std::string_view line);
/// What to type for `text`, where `open_quote` is open.
[[nodiscard]] std::string escape_for_line(std::string_view text, char open_quote);

}  // namespace khazana::tools::kctl

#include "tools/apps/kctl/shell/shell_words.h"

#include <fmt/core.h>

#include <utility>

namespace khazana::tools::kctl {
namespace {

constexpr std::string_view kBlanks = " \t\r\n";
constexpr std::string_view kOperators = "|<>;&";
constexpr std::string_view kEscapedInDoubleQuotes = "\"\\$`";

bool is_one_of(char letter, std::string_view letters) { return letters.find(letter) != std::string_view::npos; }

/// Takes a letter that belongs to the last word.
void take_letter(char letter, TypedLine& line) {
  std::string& word = line.words.back();
  if (std::exchange(line.ends_in_backslash, false)) {
    word.append(line.open_quote != 0 && !is_one_of(letter, kEscapedInDoubleQuotes) ? "\\" : "").push_back(letter);
  } else if (line.open_quote != 0 && letter == line.open_quote) {
    line.open_quote = 0;
  } else if (letter == '\\' && line.open_quote != '\'') {
    line.ends_in_backslash = true;
  } else if (line.open_quote == 0 && is_one_of(letter, "'\"")) {
    line.open_quote = letter;
  } else {
    if (line.open_quote == 0 && line.first_operator == 0 && is_one_of(letter, kOperators)) {
      line.first_operator = letter;
    }
    word.push_back(letter);
  }
}

}  // namespace

TypedLine scan_line(std::string_view line) {
  TypedLine typed;
  for (const char letter : line) {
    if (is_one_of(letter, kBlanks) && typed.open_quote == 0 && !typed.ends_in_backslash) {
      typed.in_word = false;
      continue;
    }
    if (!typed.in_word && letter == '#') {
      break;
    }
    if (!std::exchange(typed.in_word, true)) {
      typed.words.emplace_back();
    }
    take_letter(letter, typed);
  }
  return typed;
}

Result<std::vector<std::string>> split_words(std::string_view line) {
  if (is_one_of('\0', line)) {
    return fail(ErrorCode::invalid, "the line holds a NUL byte");
  }
  TypedLine typed = scan_line(line.substr(0, line.find_last_not_of("\r\n") + 1));
  if (typed.open_quote != 0) {
    return fail(ErrorCode::invalid, fmt::format("the line ends before its closing {}", typed.open_quote));
  }
  if (typed.ends_in_backslash) {
    return fail(ErrorCode::invalid, "the line ends in a backslash, and a command takes only one line");
  }
  if (typed.first_operator != 0) {
    return fail(ErrorCode::invalid,
                fmt::format("this shell has no {}; quote it if it is part of a name", typed.first_operator));
  }
  return std::move(typed.words);
}

std::string escape_for_line(std::string_view text, char open_quote) {
  std::string escaped;
  for (const char letter : text) {
    if (open_quote == '\'') {
      escaped += letter == '\'' ? "'\\'" : "";
    } else if (is_one_of(letter, kEscapedInDoubleQuotes) ||
               (open_quote == 0 &&
                (is_one_of(letter, kBlanks) || is_one_of(letter, kOperators) || is_one_of(letter, "'#")))) {
      escaped += '\\';
    }
    escaped += letter;
  }
  return escaped;
}

}  // namespace khazana::tools::kctl

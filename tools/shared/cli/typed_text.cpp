#include "tools/shared/cli/typed_text.h"

#include <algorithm>
#include <clocale>
#include <cstdlib>
#include <cwchar>

namespace khazana::tools {
namespace {

/// A character that is newer than the C library most likely takes one column.
std::size_t columns_of(wchar_t character) { return static_cast<std::size_t>(std::abs(::wcwidth(character))); }

}  // namespace

std::string_view without_byte_order_mark(std::string_view text) {
  return text.substr(text.starts_with(kByteOrderMark) ? kByteOrderMark.size() : 0);
}

std::vector<std::string_view> split_lines(std::string_view text) {
  std::vector<std::string_view> lines;
  while (!text.empty()) {
    // Not only at the start: files get joined end to end.
    text = without_byte_order_mark(text);
    lines.push_back(text.substr(0, text.find_first_of("\r\n")));
    text.remove_prefix(lines.back().size());
    text.remove_prefix(text.starts_with("\r\n") ? 2 : std::min<std::size_t>(text.size(), 1));
  }
  return lines;
}

std::string_view trimmed(std::string_view text) {
  constexpr std::string_view kSpace = " \t\r\n";
  text.remove_prefix(std::min(text.find_first_not_of(kSpace), text.size()));
  return text.substr(0, text.find_last_not_of(kSpace) + 1);
}

std::string in_lower_case(std::string_view text) {
  std::string lower(text);
  for (char& letter : lower) {
    letter = letter >= 'A' && letter <= 'Z' ? static_cast<char>(letter - 'A' + 'a') : letter;
  }
  return lower;
}

void assume_utf8() { std::setlocale(LC_CTYPE, "C.UTF-8"); }

std::wstring widened(const std::string& text) {
  std::wstring wide(text.size(), L'\0');
  const std::size_t count = std::mbstowcs(wide.data(), text.c_str(), wide.size());
  wide.resize(count <= wide.size() ? count : 0);
  return wide;
}

std::size_t width_of(const std::string& text) {
  std::size_t width = 0;
  for (const wchar_t character : widened(text)) {
    width += columns_of(character);
  }
  return width;
}

std::string clipped(const std::string& text, std::size_t columns) {
  if (width_of(text) <= columns) {
    return text;
  }
  std::size_t width = 0;
  std::size_t bytes = 0;
  for (const wchar_t character : widened(text)) {
    width += columns_of(character);
    if (width >= columns) {
      break;
    }
    bytes += static_cast<std::size_t>(std::mblen(&text[bytes], text.size() - bytes));
  }
  return text.substr(0, bytes) + "…";
}

}  // namespace khazana::tools

#pragma once

/// Helpers for text that people type or save, and for its width on a terminal.

#include <cstddef>
#include <string>
#include <string_view>
#include <vector>

namespace khazana::tools {

/// In UTF-8.
inline constexpr std::string_view kByteOrderMark = "\xef\xbb\xbf";
[[nodiscard]] std::string_view without_byte_order_mark(std::string_view text);

/// Lines without their ends, which may be LF, CRLF or CR, and without the byte-order mark that may begin one.
[[nodiscard]] std::vector<std::string_view> split_lines(std::string_view text);
/// Without spaces, tabs and line ends at either side.
[[nodiscard]] std::string_view trimmed(std::string_view text);
/// For names that match in either letter case. Only ASCII letters change, in any locale.
[[nodiscard]] std::string in_lower_case(std::string_view text);

/// Makes the C library, and so the functions below, take text as UTF-8 in any locale. Call it before threads start.
void assume_utf8();
/// `text` must be UTF-8, as what `printable` gives is.
[[nodiscard]] std::wstring widened(const std::string& text);
/// How many columns of a terminal `text` fills.
[[nodiscard]] std::size_t width_of(const std::string& text);
/// `text`, cut short with an ellipsis if it is wider than `columns`.
[[nodiscard]] std::string clipped(const std::string& text, std::size_t columns);

}  // namespace khazana::tools

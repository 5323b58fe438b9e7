#pragma once

/// Formats entries as LDIF.

#include <string>
#include <string_view>

#include "tools/apps/directory/entry.h"

namespace khazana::tools::directory {

/// The line that an LDIF file starts with.
inline constexpr std::string_view kLdifVersion = "version: 1";

/// Whether `value` looks like the end of a file that lacks its last newline, with the start of another after it.
[[nodiscard]] bool runs_into_version_line(std::string_view value);

enum class LdifStyle {
  portable,  ///< As RFC 2849 has it: ASCII, in lines of at most 76 bytes.
  readable,  ///< UTF-8 stays as it is, and no line is folded.
};

/// Without an empty line after it. In either style, a value with a control character is in base64. In the portable one,
/// so is a last value that could be taken for the start of another file.
[[nodiscard]] std::string to_ldif(const Entry& entry, LdifStyle style);

}  // namespace khazana::tools::directory

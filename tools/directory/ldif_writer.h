#pragma once

#include <string>
#include <string_view>

#include "tools/directory/entry.h"

namespace khazana::tools::directory {

/// What an LDIF file starts with.
inline constexpr std::string_view kLdifVersion = "version: 1\n";

enum class LdifStyle {
  portable,  ///< As RFC 2849 has it: ASCII, in lines of at most 76 bytes.
  readable,  ///< UTF-8 stays as it is, and no line is folded.
};

/// Without an empty line after it. In either style, a value with a control character is in base64.
[[nodiscard]] std::string to_ldif(const Entry& entry, LdifStyle style);

}  // namespace khazana::tools::directory

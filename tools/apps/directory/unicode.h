#pragma once

/// UTF-8 validation and case folding, through ICU.

#include <string>
#include <string_view>

#include "khazana/result.h"

namespace khazana::tools::directory {

[[nodiscard]] bool is_utf8(std::string_view bytes);

/// One spelling for all letter cases and compositions of `text`: NFKC, full case folding, NFKC. Unicode keeps that
/// stable for the characters that it has assigned, so others are refused.
[[nodiscard]] Result<std::string> fold(std::string_view text);

}  // namespace khazana::tools::directory

#pragma once

/// Base64, in which LDIF and kdir's JSON carry binary values.

#include <optional>
#include <string>
#include <string_view>

namespace khazana::tools::directory {

[[nodiscard]] std::string to_base64(std::string_view bytes);
/// Skips spaces and tabs. Padding is required, since without it a value that was cut short would pass.
[[nodiscard]] std::optional<std::string> from_base64(std::string_view text);

}  // namespace khazana::tools::directory

#pragma once

/// Chooses a file's Content-Type.

#include <string_view>

namespace khazana::tools::edge::gateway {

/// By the name's extension, in any letter case. The table is built in, so that all gateways agree.
[[nodiscard]] std::string_view media_type_of(std::string_view name);

}  // namespace khazana::tools::edge::gateway

#pragma once

/// Parses and formats the values of the `refresh` and `publish` attributes.

#include <string>
#include <string_view>

#include "khazana/result.h"
#include "schema/attributes.h"

namespace khazana::schema {

/// "manual", or conditions joined by commas, in either letter case: "lazy,every:5s".
[[nodiscard]] Result<Conditions> parse_conditions(std::string_view text);
[[nodiscard]] std::string format_conditions(const Conditions& conditions);

}  // namespace khazana::schema

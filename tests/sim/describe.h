#pragma once

/// Turns messages into the text of the trace.

#include <cstdint>
#include <map>
#include <string>
#include <string_view>

namespace khazana::sim {

/// Names to show in place of 64-bit ids.
using Aliases = std::map<std::uint64_t, std::string>;

/// A frame as one line of a trace, with the names of its schema. Fields that are zero or empty are left out.
/// A policy's message is read as `strict`'s, unless it is `of_trip`.
[[nodiscard]] std::string describe_frame(std::string_view frame, const Aliases& aliases, bool of_trip);

}  // namespace khazana::sim

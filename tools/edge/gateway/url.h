#pragma once

#include <optional>
#include <string>
#include <string_view>

namespace khazana::tools::edge::gateway {

struct Target {
  std::string path;   ///< Decoded. It starts with a slash, and has no ".", ".." or empty name, but may end in a slash.
  std::string query;  ///< Still encoded, with its "?", or empty. It is safe in a header.
};

/// Takes "/path?query" or "http://host/path?query". Gives nothing for a bad escape, a NUL or "..".
[[nodiscard]] std::optional<Target> parse_target(std::string_view uri);
/// A decoded path as it goes in a URL. It is then safe in a header.
[[nodiscard]] std::string encode_path(std::string_view path);

}  // namespace khazana::tools::edge::gateway

#pragma once

#include <optional>
#include <string>
#include <string_view>

namespace khazana::http {

/// The parts of a request's URI, exactly as they were sent.
struct UriParts {
  std::optional<std::string_view> authority;  ///< Only of "http://host/path" or "https://host/path".
  std::string_view path;
  std::string_view query;  ///< With its "?", or empty.
};

struct Target {
  std::string path;   ///< Decoded. It starts with a slash, and has no ".", ".." or empty name, but may end in a slash.
  std::string query;  ///< Still encoded, with its "?", or empty. It is safe in a header.
};

[[nodiscard]] UriParts split_uri(std::string_view uri);
/// Whether it is HOST or HOST:PORT. An empty one counts.
[[nodiscard]] bool is_authority(std::string_view text);
/// Takes "/path?query" or "http://host/path?query". Gives nothing for a bad escape, a NUL, ".." or a fragment.
[[nodiscard]] std::optional<Target> parse_target(std::string_view uri);
/// The path and query of `uri` exactly as they were sent, less the names that decode to `prefix`, which is "" or as
/// "/shop". Nothing if the path does not begin with those names, as "/shop%2Fa" does not.
[[nodiscard]] std::optional<std::string> target_below(std::string_view uri, std::string_view prefix);
/// A decoded path as it goes in a URL. It is then safe in a header.
[[nodiscard]] std::string encode_path(std::string_view path);

}  // namespace khazana::http

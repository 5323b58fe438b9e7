#pragma once

/// Splits, decodes and encodes the URLs of requests.

#include <optional>
#include <string>
#include <string_view>

namespace khazana::http {

/// The parts of a request's URI, exactly as they were sent.
struct UriParts {
  std::optional<std::string_view> authority;  ///< Present only in "http://host/path" or "https://host/path".
  std::string_view path;
  std::string_view query;  ///< With its "?", or empty.
};

struct Target {
  std::string path;   ///< Decoded. It starts with a slash, and has no ".", ".." or empty name, but may end in a slash.
  std::string query;  ///< Still encoded, with its "?", or empty. It is safe in a header.
};

[[nodiscard]] UriParts split_uri(std::string_view uri);
/// Whether `text` is HOST or HOST:PORT. Empty text is accepted.
[[nodiscard]] bool is_authority(std::string_view text);
/// Accepts "/path?query" or "http://host/path?query". Returns nothing for a bad escape, a NUL, ".." or a fragment.
[[nodiscard]] std::optional<Target> parse_target(std::string_view uri);
/// Returns the path and query of `uri` exactly as they were sent, without the leading names that decode to `prefix`.
/// The prefix is "" or a path such as "/shop". Returns nothing if the path does not begin with those names:
/// "/shop%2Fa", for example, does not begin with "/shop".
[[nodiscard]] std::optional<std::string> target_below(std::string_view uri, std::string_view prefix);
/// Percent-encodes a path for use in a URL. The result is safe in a header.
[[nodiscard]] std::string encode_path(std::string_view path);

}  // namespace khazana::http

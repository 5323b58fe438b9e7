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

/// The entry that answers for a decoded `path`, in a map whose keys are "" or as "/shop": the outermost that `counts`.
template <class Map, class Test>
[[nodiscard]] typename Map::const_iterator find_covering(const Map& by_prefix, std::string_view path,
                                                         const Test& counts) {
  for (std::size_t end = 0;; end = path.find('/', end + 1)) {
    const auto found = by_prefix.find(path.substr(0, end));
    if (found != by_prefix.end() && counts(found->second)) {
      return found;
    }
    if (end == std::string_view::npos) {
      return by_prefix.end();
    }
  }
}

}  // namespace khazana::tools::edge::gateway

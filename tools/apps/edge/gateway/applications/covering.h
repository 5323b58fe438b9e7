#pragma once

/// Finds which application a URL path belongs to, by its prefixes.

#include <string_view>

namespace khazana::tools::edge::gateway {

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

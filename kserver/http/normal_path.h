#pragma once

/// Normalises the path of a URL, and rejects one that could leave its root.

#include <optional>
#include <string>
#include <string_view>

namespace khazana::http {

/// Returns the decoded `path` with one leading slash, and without "." or empty names. A trailing slash is kept. Returns
/// nothing if the path has a ".." or a NUL.
[[nodiscard]] inline std::optional<std::string> normal_path(std::string_view path) {
  std::string normal = "/";
  while (!path.empty()) {
    const std::string_view name = path.substr(0, path.find('/'));
    const std::string_view with_slash = path.substr(0, name.size() + 1);
    if (name == ".." || name.find('\0') != std::string_view::npos) {
      return std::nullopt;
    }
    if (!name.empty() && name != ".") {
      normal += with_slash;
    }
    path.remove_prefix(with_slash.size());
  }
  return normal;
}

}  // namespace khazana::http

#pragma once

/// Converts between Khazana paths and URL paths.

#include <optional>
#include <string>
#include <string_view>

namespace khazana::tools::edge::gateway {

/// Between Khazana's paths and the paths in URLs, for the PATH that a gateway serves.
class Root {
 public:
  explicit Root(std::string_view path) : base_(path.substr(0, path.find_last_not_of('/') + 1)), path_(path_of("")) {}

  [[nodiscard]] const std::string& path() const { return path_; }
  /// `target` is "" or starts with a slash.
  [[nodiscard]] std::string path_of(std::string_view target) const {
    return base_.empty() && target.empty() ? "/" : base_ + std::string(target);
  }

  /// "" for the root itself, "/a/b" for what is below it, and nothing for any other path.
  [[nodiscard]] std::optional<std::string> prefix_of(std::string_view path) const {
    const std::string framed = Root(path).base_ + '/';
    const auto has = [&](std::string_view part) { return framed.find(part) != std::string::npos; };
    if (!framed.starts_with(base_ + '/') || has("/../") || has("/./") || has("//")) {
      return std::nullopt;
    }
    return framed.substr(base_.size(), framed.size() - base_.size() - 1);
  }

 private:
  std::string base_;  ///< Without a slash at its end.
  std::string path_;
};

}  // namespace khazana::tools::edge::gateway

#pragma once

/// How a program names a region, or an object within a bundle.

#include <string>
#include <string_view>
#include <utility>

#include "khazana/ids.h"

namespace khazana {

/// Names a region, or an object or folder of a bundle: "/a/b", "kid:HEX" or "kid:HEX/a/b".
/// Names are bytes, compared as they are. A malformed path is refused as `invalid` by the call that gets it.
class Path {
 public:
  // Implicit, so that a call takes text or a KID wherever it takes a path.
  Path(std::string text) : text_(std::move(text)) {}
  Path(std::string_view text) : text_(text) {}
  Path(const char* text) : text_(text) {}
  Path(Kid kid) : text_("kid:" + to_string(kid)) {}

  [[nodiscard]] const std::string& text() const { return text_; }

  /// The path of `name` within this one.
  [[nodiscard]] Path operator/(std::string_view name) const {
    return text_ + (text_.ends_with('/') ? "" : "/") + std::string(name);
  }

 private:
  std::string text_;
};

}  // namespace khazana

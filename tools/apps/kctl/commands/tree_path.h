#pragma once

/// The path of a name that a command has reached by walking a stored tree.

#include <algorithm>
#include <cstddef>
#include <string_view>

#include "khazana/limits.h"
#include "khazana/path.h"

namespace khazana::tools::kctl {

/// A server looks up every name of a path, so whole paths would make a deep tree cost the square of its depth. Requests
/// therefore start from the KID of a directory at most kMostNames levels up. They keep one start for that many levels,
/// because only writes with the same start overlap.
struct TreePath {
  static constexpr std::ptrdiff_t kMostNames = 32;

  Path shown;            ///< For messages.
  Path address = shown;  ///< For requests.

  /// A path that is too long stays whole, so that it is refused, and nothing is stored where no path can reach it.
  [[nodiscard]] const Path& for_creation() const { return shown.text().size() > limits::kPathBytes ? shown : address; }

  /// The same directory, whose KID is `kid`, as the start of the names in it.
  [[nodiscard]] TreePath entered(Kid kid) const {
    return {shown, std::ranges::count(address.text(), '/') < kMostNames ? address : Path(kid)};
  }
  [[nodiscard]] TreePath operator/(std::string_view name) const { return {shown / name, address / name}; }
};

}  // namespace khazana::tools::kctl

#pragma once

/// Operations on names that several commands share.

#include <string>
#include <string_view>

namespace khazana::tools::kctl {

/// A path, cut before its last name. "/" and "kid:HEX" have no last name, and are their own parent.
struct LastName {
  std::string parent;
  std::string name;
};
[[nodiscard]] LastName split_last_name(std::string_view path);

}  // namespace khazana::tools::kctl

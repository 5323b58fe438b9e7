#pragma once

/// Operations on names that several commands share.

#include <string>
#include <string_view>

#include "khazana/client.h"
#include "tools/apps/kctl/commands/failures.h"

namespace khazana::tools::kctl {

/// A path, cut before its last name. "/" and "kid:HEX" have no last name, and are their own parent.
struct LastName {
  std::string parent;
  std::string name;
};
[[nodiscard]] LastName split_last_name(std::string_view path);

/// Removes `path` and all that it holds. What stays goes to `failures`, and this fails only as that does.
[[nodiscard]] Status remove_tree(const Client& client, const Path& path, Kind kind, Failures& failures);

}  // namespace khazana::tools::kctl

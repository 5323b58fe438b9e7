#pragma once

/// Shows a region's attributes as the extended attributes `user.khazana.KEY`, and those of this server's copy as
/// `user.khazana.copy.KEY`.

#include <string>
#include <string_view>

#include "khazana/client.h"
#include "tools/apps/mount/node.h"

namespace khazana::tools::mount {

[[nodiscard]] Outcome<std::string> get_extended(const Client& client, const Node& node, std::string_view name);
/// With the flags of setxattr(2).
[[nodiscard]] Outcome<void> set_extended(const Client& client, Node& node, std::string_view name,
                                         std::string_view value, int flags);
/// Each name ends in a NUL.
[[nodiscard]] Outcome<std::string> list_extended(const Client& client, const Node& node);
[[nodiscard]] Outcome<void> remove_extended(const Client& client, const Node& node, std::string_view name);

}  // namespace khazana::tools::mount

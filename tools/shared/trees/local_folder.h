#pragma once

/// Operations on a local directory tree. Each is relative to an open folder, and follows no symlink.

#include <sys/types.h>

#include <optional>
#include <string>
#include <vector>

#include "tools/shared/cli/descriptor.h"

namespace khazana::tools {

/// What to call `name` of `folder` in errors.
[[nodiscard]] std::string path_in(const Descriptor& folder, const std::string& name);

/// With the flags of open(2).
[[nodiscard]] Result<Descriptor> open_in(const Descriptor& folder, const std::string& name, int flags);

/// All but "." and "..".
[[nodiscard]] Result<std::vector<std::string>> names_in(const Descriptor& folder);

/// If this process may not list, enter and change the folder `name`, but owns it, gives it that right and returns the
/// mode that it had.
std::optional<mode_t> make_writable(int parent, const std::string& name);

/// Removes `name` and all that it holds, read-only folders too. It removes what it can, and returns the first failure.
[[nodiscard]] Status remove_local(const Descriptor& folder, const std::string& name);

}  // namespace khazana::tools

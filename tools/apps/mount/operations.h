#pragma once

/// The FUSE callbacks of kmount.

#include <fuse_lowlevel.h>

namespace khazana::tools::mount {

/// The answers to the kernel's requests, for a session whose user data is a FileSystem.
[[nodiscard]] fuse_lowlevel_ops operations();

}  // namespace khazana::tools::mount

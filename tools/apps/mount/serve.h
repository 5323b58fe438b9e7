#pragma once

/// Mounts the file system, and runs the FUSE loop.

#include <functional>
#include <string>

#include "khazana/options.h"
#include "khazana/result.h"

namespace khazana::tools::mount {

struct MountOptions {
  ClientOptions client;
  std::string root = "/";
  std::string mount_point;
};

/// Mounts, calls `ready`, and serves until it is unmounted or gets SIGTERM, SIGINT or SIGHUP.
[[nodiscard]] Status serve(const MountOptions& options, const std::function<void()>& ready);

}  // namespace khazana::tools::mount

#pragma once

/// Uploads a local tree into a bundle atomically, sending only what differs.

#include <cstdint>

#include "khazana/client.h"
#include "tools/shared/trees/local_tree.h"
#include "tools/shared/trees/progress.h"

namespace khazana::tools {

struct PutBundleOptions {
  bool delete_others = false;  ///< Remove the objects that the local tree lacks.
  std::uint8_t priority = 0;
};

/// Makes `path`, a bundle or a folder in one, match `local`, in one update. It writes nothing if nothing differs, or if
/// any part of `local` cannot be read.
[[nodiscard]] Status put_bundle(const Client& client, const Path& path, const LocalTree& local,
                                const PutBundleOptions& options, Progress& progress);

}  // namespace khazana::tools

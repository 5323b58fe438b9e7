#pragma once

#include "khazana/client.h"
#include "tools/apps/kctl/commands/commands.h"
#include "tools/shared/trees/local_tree.h"
#include "tools/shared/trees/progress.h"

namespace khazana::tools::kctl {

/// Makes `path`, a bundle or a folder in one, match `local`, in one update. If nothing differs there is none,
/// nor if any of `local` cannot be read. Of `arguments`, it looks at --delete and --priority.
[[nodiscard]] Status put_bundle(const Client& client, const Path& path, const LocalTree& local,
                                const Arguments& arguments, Progress& progress);

}  // namespace khazana::tools::kctl

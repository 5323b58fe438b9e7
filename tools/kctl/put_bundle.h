#pragma once

#include <string_view>

#include "khazana/client.h"
#include "tools/kctl/commands.h"
#include "tools/kctl/local_tree.h"
#include "tools/kctl/progress.h"

namespace khazana::tools::kctl {

/// Makes `path`, a bundle or a folder in one, match `local`, in one update. If nothing differs there is none.
/// Of `arguments`, it looks at --delete and --priority.
[[nodiscard]] Status put_bundle(const Client& client, const Path& path, const LocalTree& local,
                                const Arguments& arguments, Progress& progress);

/// Stores the content and metadata of the local `name` as `object`.
[[nodiscard]] Status store_object(Session& session, std::string_view object, const LocalTree& local,
                                  const std::string& name, Progress& progress);

}  // namespace khazana::tools::kctl

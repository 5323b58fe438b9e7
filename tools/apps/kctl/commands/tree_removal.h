#pragma once

/// Removes stored names and all that they hold, with the requests of each level of directories pipelined.

#include <deque>

#include "khazana/client.h"
#include "tools/apps/kctl/commands/failures.h"
#include "tools/apps/kctl/commands/tree_path.h"
#include "tools/shared/cli/in_flight.h"

namespace khazana::tools::kctl {

/// What cannot be removed goes to `failures`, and a call fails only as that does.
class TreeRemoval {
 public:
  TreeRemoval(const Client& client, Failures& failures);

  /// Sets `stays` by the end of `finish`, if the name could not be removed.
  [[nodiscard]] Status add(TreePath path, Kind kind, bool& stays);
  /// Call it once, even after a failure. `status` is that failure, after which only the calls in flight are finished.
  [[nodiscard]] Status finish(Status status = {});

 private:
  struct Directory {
    TreePath path;
    bool* parent_stays = nullptr;
    bool stays = false;
  };
  using Level = std::deque<Directory>;

  [[nodiscard]] Status remove(const TreePath& path, bool& stays);
  [[nodiscard]] Status note(const TreePath& path, const Status& outcome, bool& stays);
  /// Removes the files of these directories, and adds their directories to the last level.
  [[nodiscard]] Status empty(Level& level);
  [[nodiscard]] Status remove_emptied(Level& level);

  const Client& client_;
  Failures& failures_;
  std::deque<Level> levels_{1};  ///< The directories, from the top down.
  InFlight<void> removals_;
};

}  // namespace khazana::tools::kctl

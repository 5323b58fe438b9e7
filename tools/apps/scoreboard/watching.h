#pragma once

/// The two user interfaces of `kscore watch`: a pipe and a terminal. Each returns when the user quits or something
/// fails.

#include "tools/apps/scoreboard/arguments.h"
#include "tools/apps/scoreboard/watcher.h"

namespace khazana::tools::scoreboard {

/// Prints each snapshot below the last, and takes commands from stdin, a line each.
[[nodiscard]] Status watch_by_pipe(Watcher& watcher, const Arguments& arguments);
/// Keeps a table on the whole screen, and takes keys.
[[nodiscard]] Status watch_on_terminal(Watcher& watcher, const Arguments& arguments);

}  // namespace khazana::tools::scoreboard

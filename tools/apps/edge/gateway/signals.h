#pragma once

#include "tools/shared/cli/wakeup.h"

/// What a gateway's signals ask of it.
namespace khazana::tools::edge::gateway {

/// From now on SIGTERM, SIGINT and SIGHUP raise what this gives. A second SIGTERM or SIGINT ends the process at once.
[[nodiscard]] const Wakeup& catch_signals();
[[nodiscard]] bool is_told_to_stop();
/// Whether SIGHUP has come since the last call.
[[nodiscard]] bool take_hangup();

}  // namespace khazana::tools::edge::gateway

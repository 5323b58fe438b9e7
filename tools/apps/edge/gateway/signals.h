#pragma once

/// Turns the signals that a gateway receives into requests to stop or to reopen its log.

#include "tools/shared/cli/wakeup.h"

namespace khazana::tools::edge::gateway {

/// From now on SIGTERM, SIGINT and SIGHUP raise what this gives. A second SIGTERM or SIGINT ends the process at once.
[[nodiscard]] const Wakeup& catch_signals();
[[nodiscard]] bool is_told_to_stop();
/// Whether SIGHUP has come since the last call.
[[nodiscard]] bool take_hangup();

}  // namespace khazana::tools::edge::gateway

#pragma once

/// The whole kserver program as a function, so that another program can run it with its own policies.

#include "policies/registry.h"

namespace khazana::server {

/// Reads the flags, serves with `policies` until SIGTERM or SIGINT, and returns the exit code. Call it once, from
/// `main`. It sets the process's signal handlers, its limit on open files and malloc's thresholds.
[[nodiscard]] int run_kserver(const policies::Registry& policies, int argc, const char* const* argv);

}  // namespace khazana::server

#pragma once

/// The process's log, which is written to stderr.

#include <string>
#include <string_view>

#include "kserver/core/runtime/driver.h"
#include "kserver/core/runtime/rate_limited_log.h"

namespace khazana::net {

/// Lines below `level` are dropped. The initial level is `info`.
void set_log_level(core::LogLevel level);
void log(core::LogLevel level, std::string_view line);
/// Logs a warning, unless `limit` has had one lately.
void warn(core::RateLimitedLog& limit, std::string line);

}  // namespace khazana::net

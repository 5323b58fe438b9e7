#pragma once

#include <string_view>

#include "kserver/core/driver.h"

/// The process's log, on stderr.
namespace khazana::net {

/// Lines below `level` are dropped. At first that is `info`.
void set_log_level(core::LogLevel level);
void log(core::LogLevel level, std::string_view line);

}  // namespace khazana::net

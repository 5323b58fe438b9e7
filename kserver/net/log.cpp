#include "kserver/net/log.h"

#include <spdlog/logger.h>
#include <spdlog/sinks/stdout_sinks.h>

#include <chrono>
#include <utility>

#include "khazana/text.h"

namespace khazana::net {
namespace {

spdlog::logger& logger() {
  static spdlog::logger instance = [] {
    spdlog::logger made("kserver", std::make_shared<spdlog::sinks::stderr_sink_mt>());
    made.set_pattern("%Y-%m-%dT%H:%M:%S.%e%z %l: %v");
    return made;
  }();
  return instance;
}

spdlog::level::level_enum spdlog_level(core::LogLevel level) {
  switch (level) {
    case core::LogLevel::debug:
      return spdlog::level::debug;
    case core::LogLevel::info:
      return spdlog::level::info;
    case core::LogLevel::warning:
      return spdlog::level::warn;
    case core::LogLevel::error:
      break;
  }
  return spdlog::level::err;
}

}  // namespace

void set_log_level(core::LogLevel level) { logger().set_level(spdlog_level(level)); }

void log(core::LogLevel level, std::string_view line) {
  if (logger().should_log(spdlog_level(level))) {
    logger().log(spdlog_level(level), spdlog::string_view_t(printable(line)));
  }
}

void warn(core::RateLimitedLog& limit, std::string line) {
  limit.warn(std::chrono::time_point_cast<Duration>(std::chrono::steady_clock::now()), std::move(line), log);
}

}  // namespace khazana::net

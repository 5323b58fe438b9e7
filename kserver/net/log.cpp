#include "kserver/net/log.h"

#include <spdlog/logger.h>
#include <spdlog/sinks/stdout_sinks.h>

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

void RateLimitedLog::warn(std::string_view line) {
  const Clock::time_point now = Clock::now();
  if (last_ && now - *last_ < kInterval) {
    ++suppressed_;
    return log(core::LogLevel::debug, line);
  }
  last_ = now;
  const std::uint64_t others = std::exchange(suppressed_, 0);
  log(core::LogLevel::warning, others == 0 ? std::string(line) : fmt::format("{} (and {} more like it)", line, others));
}

}  // namespace khazana::net

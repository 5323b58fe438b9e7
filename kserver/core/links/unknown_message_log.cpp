#include "kserver/core/links/unknown_message_log.h"

#include <fmt/core.h>

#include <string>

namespace khazana::core {
namespace {

constexpr Duration kUnknownMessageLogInterval = std::chrono::minutes(1);

}  // namespace

void UnknownMessageLog::note(std::string_view what, schema::Unrecognized message, std::string_view sender) {
  const schema::Time now = driver_.now();
  if (now < quiet_until_) {
    ++unreported_;
    return;
  }
  const std::string others = unreported_ > 0 ? fmt::format(" ({} more since the last report)", unreported_) : "";
  driver_.log(LogLevel::warning, fmt::format("skipped a {} of unknown kind {} from {}, which runs a later release{}",
                                             what, message.kind, printable(sender), others));
  quiet_until_ = now + kUnknownMessageLogInterval;
  unreported_ = 0;
}

}  // namespace khazana::core

#include "kserver/core/links/unknown_message_log.h"

#include <fmt/core.h>

namespace khazana::core {

void UnknownMessageLog::note(std::string_view what, schema::Unrecognized message, std::string_view sender) {
  limit_.warn(driver_.now(),
              fmt::format("skipped a {} of unknown kind {} from {}, which runs a later release", what, message.kind,
                          printable(sender)),
              [this](LogLevel level, std::string_view line) { driver_.log(level, line); });
}

}  // namespace khazana::core

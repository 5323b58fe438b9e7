#pragma once

/// Formats a chat message as one line of output, ending in a newline.

#include <string>

#include "tools/apps/chat/message.h"

namespace khazana::tools::chat {

/// "2026-03-14 09:26:53 <nick> text", in local time. The mark "(tentative)" comes before anything that a user wrote.
[[nodiscard]] std::string full_line(const Message& message);
/// The same, but without today's date.
[[nodiscard]] std::string brief_line(const Message& message);
[[nodiscard]] std::string json_line(const Message& message);

}  // namespace khazana::tools::chat

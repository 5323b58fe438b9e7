#include "tools/apps/chat/display.h"

#include "tools/shared/cli/console.h"
#include "tools/shared/cli/json.h"

namespace khazana::tools::chat {

std::string full_line(const Message& message) {
  const std::string time = message.time ? local_time(*message.time) + ' ' : "";
  const std::string author = message.time ? '<' + message.nick + "> " : "* ";
  return time + (message.tentative ? "(tentative) " : "") + author + printable(message.text) + '\n';
}

std::string brief_line(const Message& message) {
  const std::string now = local_time(std::chrono::system_clock::now());
  const std::string today = now.substr(0, now.find(' ') + 1);
  const std::string line = full_line(message);
  return line.substr(line.starts_with(today) ? today.size() : 0);
}

std::string json_line(const Message& message) {
  return to_line({{"time", message.time ? Json(utc_time(*message.time)) : Json()},
                  {"nick", message.time ? Json(message.nick) : Json()},
                  {"text", json_text(message.text)},
                  {"tentative", message.tentative}});
}

}  // namespace khazana::tools::chat

#include <atomic>

#include "tools/apps/chat/conversation.h"
#include "tools/apps/chat/display.h"
#include "tools/apps/chat/line_editor.h"
#include "tools/apps/chat/listener.h"
#include "tools/apps/chat/outbox.h"
#include "tools/shared/cli/typed_text.h"

namespace khazana::tools::chat {
namespace {

std::string prompt_for(const Room& room, const News& news) {
  return std::string(news.cut_off ? "[cut off] " : "") + (news.tentative ? "[tentative] " : "") + room.nick() + "> ";
}

std::string lines_for(const News& news) {
  std::string lines;
  for (Message message : news.messages) {
    // The prompt shows a short wait for the commit. A mark on the message would stay on the screen long after it.
    message.tentative = message.tentative && news.cut_off;
    lines += brief_line(message);
  }
  for (const std::string& notice : news.notices) {
    lines += "-- " + notice + '\n';
  }
  return lines;
}

std::string lines_for(const Error& error, const std::vector<std::string>& unsent) {
  std::string lines = "-- " + error.message + '\n';
  for (const std::string& line : unsent) {
    lines += (error.code == ErrorCode::unknown ? "-- perhaps not sent: " : "-- not sent: ") + printable(line) + '\n';
  }
  return lines;
}

}  // namespace

Status converse_on_terminal(const Room& room, const Arguments& arguments) {
  const Wakeup wakeup;
  LineEditor editor(wakeup, prompt_for(room, {}));
  std::atomic<bool> cut_off = false;
  Listener listener(room, wakeup, [&](const News& news) {
    cut_off = news.cut_off;
    editor.print_above(lines_for(news), prompt_for(room, news));
    return Status{};
  });
  Outbox outbox(room, [&](const Error& error, const std::vector<std::string>& unsent) {
    editor.print_above(lines_for(error, unsent));
  });
  const auto send = [&](std::string_view line) {
    for (const std::string_view text : split_lines(line)) {
      if (!trimmed(text).empty()) {
        outbox.send(std::string(text));
      }
    }
  };
  return listener.start(arguments.history)
      .and_then([&] { return editor.run(send, [&] { return listener.status().has_value(); }); })
      .and_then([&] { return outbox.finish(); })
      // Asking an unreachable server for the last messages would keep the user waiting.
      .and_then([&] { return cut_off ? listener.status() : listener.finish(); });
}

}  // namespace khazana::tools::chat

#include "tools/apps/chat/conversation.h"
#include "tools/shared/cli/connected.h"
#include "tools/shared/cli/console.h"
#include "tools/shared/cli/program.h"
#include "tools/shared/cli/terminal.h"
#include "tools/shared/cli/typed_text.h"

namespace khazana::tools::chat {
namespace {

Status converse(const Client& client, const Arguments& arguments) {
  return Room::join(client, arguments.room, arguments.nick).and_then([&](const Room& room) {
    return Terminal::available() && !arguments.json ? converse_on_terminal(room, arguments)
                                                    : converse_by_pipe(room, arguments);
  });
}

Status run(const std::vector<std::string>& words) {
  return run_connected(parse_arguments(words), [](const Client& client, const Arguments& arguments) {
    return about(arguments.room, converse(client, arguments));
  });
}

}  // namespace
}  // namespace khazana::tools::chat

int main(int count, char** words) {
  khazana::tools::assume_utf8();
  return khazana::tools::run_main(count, words, khazana::tools::chat::run);
}

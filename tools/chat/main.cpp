#include "tools/chat/conversation.h"
#include "tools/cli/console.h"
#include "tools/cli/program.h"
#include "tools/cli/terminal.h"
#include "tools/cli/typed_text.h"

namespace khazana::tools::chat {
namespace {

Status converse(const Client& client, const Arguments& arguments) {
  return Room::join(client, arguments.room, arguments.nick).and_then([&](const Room& room) {
    return Terminal::available() && !arguments.json ? converse_on_terminal(room, arguments)
                                                    : converse_by_pipe(room, arguments);
  });
}

Status run(const std::vector<std::string>& words) {
  const Result<Arguments> arguments = parse_arguments(words);
  if (!arguments) {
    return fail(arguments.error());
  }
  if (arguments->help) {
    return print(*arguments->help);
  }
  return Client::connect(arguments->client).and_then([&](const Client& client) {
    return about(arguments->room, converse(client, *arguments));
  });
}

}  // namespace
}  // namespace khazana::tools::chat

int main(int count, char** words) {
  khazana::tools::assume_utf8();
  return khazana::tools::run_main(count, words, khazana::tools::chat::run);
}

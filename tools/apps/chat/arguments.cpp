#include "tools/apps/chat/arguments.h"

#include <charconv>
#include <cstdlib>

#include "tools/apps/chat/message.h"
#include "tools/shared/cli/flags.h"

namespace khazana::tools::chat {
namespace {

constexpr const char* kFooter =
    "On a terminal, Enter sends a line and Ctrl-D leaves. From a pipe, each line is a message.\n\n"
    "Example:\n"
    "  kchat /chat/lobby --nick ann\n"
    "  echo 'the build is green' | kchat /chat/lobby --nick ci --history 0";

std::string login_name() {
  const char* name = std::getenv("USER");
  return name != nullptr && check_nick(name) ? name : "anonymous";
}

std::uint64_t parse_history(const std::string& text) {
  std::uint64_t count = kToEnd;
  const auto [end, error] = std::from_chars(text.data(), text.data() + text.size(), count);
  if (text != "all" && (error != std::errc{} || end != text.data() + text.size())) {
    throw CLI::ValidationError("--history", in_quotes(text) + " is neither a number of messages nor \"all\"");
  }
  return count;
}

}  // namespace

Result<Arguments> parse_arguments(const std::vector<std::string>& words) {
  Arguments arguments{.nick = login_name()};
  CLI::App app("A chat room that goes on at a site that is cut off", "kchat");
  app.footer(kFooter);
  add_common_flags(app, arguments.client, arguments.json);
  app.add_option("ROOM", arguments.room, "The room's path; it is created if it is missing")->required()->type_name("");
  app.add_option("--nick", arguments.nick, "Your name in the room (default: $USER)")->type_name("NAME");
  app.add_option_function<std::string>(
         "--history", [&](const std::string& text) { arguments.history = parse_history(text); },
         "How many earlier messages to show, or \"all\" (default: 20)")
      ->type_name("N");
  app.add_flag("-f,--follow", arguments.follow, "Go on listening after the end of piped input");
  return parse_flags(app, words).and_then([&](const std::optional<std::string>& help) {
    arguments.help = help;
    return check_nick(arguments.nick).map([&] { return arguments; });
  });
}

}  // namespace khazana::tools::chat

#include "tools/apps/scoreboard/arguments.h"

#include <utility>

#include "tools/shared/cli/flags.h"

namespace khazana::tools::scoreboard {
namespace {

constexpr const char* kWatchFooter =
    "CONDITIONS is manual, or any of these, joined by commas:\n"
    "  eager       at each post\n"
    "  updates:N   when N posts are waiting\n"
    "  every:TIME  on a timer\n"
    "  age:TIME    so that no post waits longer\n"
    "  link        when a link comes up, and more often the cheaper it is\n"
    "  lazy        at the start\n\n"
    "On a terminal, r refreshes, c changes the rate and q quits. From a pipe, a line is r, q or new CONDITIONS.\n\n"
    "Example:\n  kscore watch /match --refresh updates:5,every:30s";

CLI::App* add_command(CLI::App& app, Arguments& arguments, Command command, const std::string& name,
                      const std::string& summary) {
  CLI::App* added = app.add_subcommand(name, summary)->group("Commands");
  added->callback([&arguments, command] { arguments.command = command; });
  added->add_option("BOARD", arguments.board, "The board's path; it is created if it is missing")
      ->required()
      ->type_name("");
  return added;
}

/// CLI11 would split "[a]=[1,2]" as a list, and takes "--" for the end of a command. A space before a key hides both
/// from it, and is trimmed later.
std::vector<std::string> shielded(const std::vector<std::string>& words) {
  std::vector<std::string> result;
  bool flags_ended = false;
  for (const std::string& word : words) {
    if (word == "--" && !std::exchange(flags_ended, true)) {
      continue;
    }
    const bool at_risk = (word.starts_with('[') && word.ends_with(']')) || (flags_ended && word.starts_with('-'));
    result.push_back(at_risk ? ' ' + word : word);
  }
  return result;
}

Status add_scores(const std::vector<std::string>& pairs, Post& post) {
  for (const std::string& pair : pairs) {
    Result<Score> score = parse_score(pair);
    if (!score) {
      return fail(score.error());
    }
    post.scores.push_back(std::move(*score));
  }
  return {};
}

}  // namespace

Result<Arguments> parse_arguments(const std::vector<std::string>& words) {
  Arguments arguments;
  std::vector<std::string> pairs;
  std::string rate = "eager";
  CLI::App app("A scoreboard that each watcher follows at a rate of its own", "kscore");
  add_common_flags(app, arguments.client, arguments.json);
  app.require_subcommand(0, 1)->footer("Example:\n  kscore post /match home=1 away=0 && kscore watch /match");

  CLI::App* post = add_command(app, arguments, Command::post, "post", "Set keys, in one update, and keep the others");
  post->footer("Example:\n  kscore post /match home=2 'last goal=Pelé' --remove corner");
  post->add_option("KEY=VALUE", pairs, "A key and its new value")->type_name("");
  post->add_option("--remove", arguments.post.removed_keys, "Take a key off the board")
      ->type_name("KEY")
      ->allow_extra_args(false);
  add_command(app, arguments, Command::show, "show", "Print the latest scores")
      ->footer("Example:\n  kscore show /match");
  add_command(app, arguments, Command::watch, "watch", "Keep the scores on the screen")
      ->footer(kWatchFooter)
      ->add_option("--refresh", rate, "When to take new scores (default: eager)")
      ->type_name("CONDITIONS");

  const auto help = parse_flags(app, shielded(words));
  if (!help || *help) {
    return help.map([](const std::optional<std::string>& text) { return Arguments{.help = text}; });
  }
  if (app.get_subcommands().empty()) {
    return misuse(app, "choose a command: post, show or watch");
  }
  if (post->parsed() && pairs.empty() && arguments.post.removed_keys.empty()) {
    return misuse(app, "nothing to post: give KEY=VALUE or --remove KEY");
  }
  return add_scores(pairs, arguments.post).and_then([&] { return parse_rate(rate); }).map([&](Rate parsed) {
    arguments.rate = std::move(parsed);
    return arguments;
  });
}

}  // namespace khazana::tools::scoreboard

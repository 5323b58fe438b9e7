#include <string>
#include <vector>

#include "tools/apps/edge/demand/commands.h"
#include "tools/apps/edge/gateway/commands.h"
#include "tools/apps/edge/placement/commands.h"
#include "tools/shared/cli/console.h"
#include "tools/shared/cli/flags.h"
#include "tools/shared/cli/program.h"

namespace khazana::tools::edge {
namespace {

void add_parameter(CLI::App& app, const Parameter& parameter) {
  const auto take = [&parameter](const std::string& word) {
    if (const Status taken = parameter.take(word); !taken) {
      throw CLI::ValidationError(parameter.name, taken.error().message);
    }
  };
  const bool is_flag = parameter.name.starts_with('-');
  CLI::Option* option = nullptr;
  if (is_flag && parameter.value_name.empty()) {
    option = app.add_flag_callback(parameter.name, std::bind_front(take, ""), parameter.help);
  } else if (parameter.repeated) {
    const auto take_each = [take](const std::vector<std::string>& words) { std::ranges::for_each(words, take); };
    option = app.add_option_function<std::vector<std::string>>(parameter.name, take_each, parameter.help)
                 ->allow_extra_args(!is_flag);
  } else {
    option = app.add_option_function<std::string>(parameter.name, take, parameter.help);
  }
  option->type_name(parameter.value_name)->required(parameter.required);
}

Status run(const std::vector<std::string>& words) {
  const std::vector<Command> commands = {
      gateway::serve_command({demand::speculation(), placement::membership()}),
      demand::learn_command(),
      demand::plan_command(),
      demand::replay_command(),
      gateway::deploy_command(),
      placement::place_command(),
      placement::route_command(),
      placement::simulate_command(),
  };
  Common common;
  const Command* chosen = nullptr;
  CLI::App app("Serves sites from the edge, placed and prefetched by demand.", "kedge");
  add_common_flags(app, common.client, common.json);
  app.require_subcommand(0, 1)->allow_extras();
  app.footer("Exit codes are kctl's.\n\nExample:\n  " + commands.front().example);
  for (const Command& command : commands) {
    CLI::App* subcommand = app.add_subcommand(command.name, command.summary)->group("Commands");
    subcommand->footer("kedge --help has -s, --key-file, --timeout and --json.\n\nExample:\n  " + command.example);
    subcommand->callback([&chosen, &command] { chosen = &command; });
    for (const Parameter& parameter : command.parameters) {
      add_parameter(*subcommand, parameter);
    }
  }

  const auto printout = parse_flags(app, words);
  if (!printout || *printout) {
    return printout ? print(**printout) : fail(printout.error());
  }
  return check_command(app).and_then([&] { return chosen->run(common); });
}

}  // namespace
}  // namespace khazana::tools::edge

int main(int count, char** words) { return khazana::tools::run_main(count, words, khazana::tools::edge::run); }

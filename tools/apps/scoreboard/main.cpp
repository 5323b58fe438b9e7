#include <utility>

#include "tools/apps/scoreboard/table.h"
#include "tools/apps/scoreboard/watching.h"
#include "tools/shared/cli/connected.h"
#include "tools/shared/cli/console.h"
#include "tools/shared/cli/program.h"
#include "tools/shared/cli/terminal.h"
#include "tools/shared/cli/typed_text.h"

namespace khazana::tools::scoreboard {
namespace {

Status run_command(const Board& board, const Arguments& arguments) {
  if (arguments.command == Command::post) {
    return board.post(arguments.post, arguments.client.timeout).and_then([&](Version version) {
      return print(arguments.json ? json_line(version) : "");
    });
  }
  Result<Snapshot> snapshot = board.latest();
  if (!snapshot) {
    return fail(snapshot.error());
  }
  if (arguments.command == Command::show) {
    notify_if_stale(arguments.board, snapshot->stale);
    return print(arguments.json ? json_line(*snapshot) : table_text(snapshot->scores));
  }
  Watcher watcher(board, std::move(*snapshot), arguments.rate);
  return Terminal::available() && !arguments.json ? watch_on_terminal(watcher, arguments)
                                                  : watch_by_pipe(watcher, arguments);
}

Status run(const std::vector<std::string>& words) {
  return run_connected(parse_arguments(words), [](const Client& client, const Arguments& arguments) {
    const auto use = [&](const Board& board) { return run_command(board, arguments); };
    return about(arguments.board, Board::open(client, arguments.board).and_then(use));
  });
}

}  // namespace
}  // namespace khazana::tools::scoreboard

int main(int count, char** words) {
  khazana::tools::assume_utf8();
  return khazana::tools::run_main(count, words, khazana::tools::scoreboard::run);
}

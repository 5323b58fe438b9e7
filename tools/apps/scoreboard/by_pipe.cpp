#include <csignal>
#include <utility>

#include "tools/apps/scoreboard/table.h"
#include "tools/apps/scoreboard/watching.h"
#include "tools/shared/cli/console.h"
#include "tools/shared/cli/typed_text.h"

namespace khazana::tools::scoreboard {
namespace {

constexpr std::size_t kCommandBytes = 4096;

/// Reads commands from stdin, and never waits for the rest of a line.
class Commands {
 public:
  explicit Commands(Descriptor input) : input_(std::move(input)) {}

  /// To wait on. The end of input does not end the watch.
  [[nodiscard]] int descriptor() const { return ended_ ? -1 : input_.number(); }
  [[nodiscard]] bool quit() const { return quit_; }

  Status read_and_obey(Watcher& watcher) {
    ended_ = input_.read_some(unfinished_, kCommandBytes).value_or(0) == 0;
    const std::size_t whole = ended_ ? unfinished_.size() : unfinished_.find_last_of("\r\n") + 1;
    for (const std::string_view line : split_lines(std::string_view(unfinished_).substr(0, whole))) {
      obey(trimmed(line), watcher);
    }
    unfinished_.erase(0, whole);
    if (unfinished_.size() > kCommandBytes) {
      return fail(ErrorCode::invalid,
                  "a line on stdin is longer than a command's limit of " + format_size(kCommandBytes));
    }
    return {};
  }

 private:
  void obey(std::string_view command, Watcher& watcher) {
    if (command == "q") {
      quit_ = true;
    } else if (command == "r") {
      watcher.refresh();
    } else if (Result<Rate> rate = parse_rate(command)) {
      watcher.set_rate(std::move(*rate));
    } else if (!command.empty()) {
      notify(rate.error().message + "; the rate stays " + printable(watcher.rate().text));
    }
  }

  Descriptor input_;
  std::string unfinished_;
  bool ended_ = false;
  bool quit_ = false;
};

Status print_snapshot(const Snapshot& snapshot, bool json) {
  return print(json ? json_line(snapshot) : table_text(snapshot.scores) + '\n');
}

}  // namespace

Status watch_by_pipe(Watcher& watcher, const Arguments& arguments) {
  // So that a job in the background finds its input ended, and is not stopped for reading the terminal.
  std::signal(SIGTTIN, SIG_IGN);
  auto input = Descriptor::open_input("-");
  if (!input) {
    return fail(input.error());
  }
  Commands commands(std::move(*input));
  Status status = print_snapshot(watcher.snapshot(), arguments.json);
  for (bool stale = false; status && !commands.quit();) {
    status = watcher.advance().and_then(
        [&](bool renewed) { return renewed ? print_snapshot(watcher.snapshot(), arguments.json) : Status{}; });
    if (!status) {
      break;
    }
    if (std::exchange(stale, watcher.snapshot().stale) != watcher.snapshot().stale) {
      notify(printable(arguments.board) + (stale ? ": stale: cut off from its server or its home; still watching"
                                                 : ": in touch with its home again"));
    }
    const Wakeup::Ready ready = watcher.wakeup().wait(commands.descriptor(), watcher.deadline());
    if (ready.output_gone) {
      break;
    }
    status = ready.input ? commands.read_and_obey(watcher) : Status{};
  }
  return status;
}

}  // namespace khazana::tools::scoreboard

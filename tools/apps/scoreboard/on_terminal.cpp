#include <unistd.h>

#include <utility>

#include "tools/apps/scoreboard/live_table.h"
#include "tools/apps/scoreboard/watching.h"

namespace khazana::tools::scoreboard {
namespace {

constexpr const char* kToOtherScreen = "\033[?1049h";
constexpr const char* kBackWithCursor = "\033[?1049l\033[?25h";
constexpr std::size_t kKeyBytesAtOnce = 4096;

}  // namespace

Status watch_on_terminal(Watcher& watcher, const Arguments& arguments) {
  const auto input = Descriptor::open_input("-");
  if (!input) {
    return fail(input.error());
  }
  Terminal terminal(watcher.wakeup(), kToOtherScreen, kBackWithCursor);
  LiveTable table(watcher, arguments.board);
  for (std::string drawn; !table.quit();) {
    if (const Result<bool> advanced = watcher.advance(); !advanced) {
      return fail(advanced.error());
    }
    if (std::string frame = table.frame(Terminal::size()); frame != drawn) {
      write_fully(STDOUT_FILENO, frame);
      drawn = std::move(frame);
    }
    const Wakeup::Ready ready = watcher.wakeup().wait(input->number(), watcher.deadline());
    if (Terminal::signalled()) {
      terminal.handle_signals();
      drawn.clear();
    } else if (std::string keys; ready.input || ready.output_gone) {
      if (ready.output_gone || input->read_some(keys, kKeyBytesAtOnce).value_or(0) == 0) {
        break;
      }
      table.type(keys);
    }
  }
  return {};
}

}  // namespace khazana::tools::scoreboard

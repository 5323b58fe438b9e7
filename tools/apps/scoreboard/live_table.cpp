#include "tools/apps/scoreboard/live_table.h"

#include <fmt/core.h>

#include <algorithm>
#include <utility>

#include "tools/apps/scoreboard/table.h"
#include "tools/shared/cli/console.h"
#include "tools/shared/cli/typed_text.h"

namespace khazana::tools::scoreboard {
namespace {

constexpr std::size_t kTypedRateBytes = 200;
constexpr std::string_view kEscape = "\033";
constexpr std::string_view kControlD = "\004";
constexpr std::string_view kControlU = "\025";

/// A byte, or a whole escape sequence.
std::string_view first_key(std::string_view bytes) {
  if (!bytes.starts_with("\033[") && !bytes.starts_with("\033O")) {
    return bytes.substr(0, 1);
  }
  return bytes.substr(0, std::min(bytes.find_first_not_of("0123456789;", 2), bytes.size()) + 1);
}

/// Breaks ASCII text at its spaces.
std::vector<std::string> wrapped(std::string_view text, std::size_t columns) {
  std::vector<std::string> lines;
  while (!text.empty()) {
    const std::size_t end = text.size() <= columns ? text.size() : std::min(text.rfind(' ', columns), columns);
    lines.push_back(printable(text.substr(0, end)));
    text = trimmed(text.substr(end));
  }
  return lines;
}

}  // namespace

LiveTable::LiveTable(Watcher& watcher, std::string title) : watcher_(watcher), title_(std::move(title)) {}

void LiveTable::type(std::string_view bytes) {
  while (!bytes.empty()) {
    const std::string_view key = first_key(bytes);
    bytes.remove_prefix(key.size());
    typed_rate_ ? edit_rate(key) : command(key);
  }
}

void LiveTable::command(std::string_view key) {
  if (key == "q" || key == kControlD) {
    quit_ = true;
  } else if (key == "r" || key == " ") {
    watcher_.refresh();
  } else if (key == "c") {
    typed_rate_.emplace();
  } else if (key == "j" || key == "\033[B" || key == "\033OB") {
    first_row_ = std::min(first_row_ + 1, hidden_rows_);
  } else if (key == "k" || key == "\033[A" || key == "\033OA") {
    first_row_ -= std::min<std::size_t>(first_row_, 1);
  }
}

void LiveTable::edit_rate(std::string_view key) {
  std::string& typed = *typed_rate_;
  const bool entered = key == "\n" || key == "\r";
  error_text_.clear();
  if (key == kEscape || key == kControlD || (entered && typed.empty())) {
    typed_rate_.reset();
  } else if (entered) {
    if (Result<Rate> rate = parse_rate(typed)) {
      watcher_.set_rate(std::move(*rate));
      typed_rate_.reset();
    } else {
      error_text_ = rate.error().message;
    }
  } else if (key == "\177" || key == "\b") {
    typed = typed.substr(0, typed.size() - 1);
  } else if (key == kControlU) {
    typed.clear();
  } else if (printable(key) == key && typed.size() < kTypedRateBytes) {
    typed += key;
  }
}

std::string LiveTable::heading() const {
  const Snapshot& snapshot = watcher_.snapshot();
  return fmt::format("{}{}  {}", snapshot.stale ? "[stale] " : "", printable(title_),
                     snapshot.scores.empty() ? "no scores" : "posted " + local_time(snapshot.posted));
}

std::string LiveTable::footing() const {
  return typed_rate_ ? "new rate: " + *typed_rate_
                     : fmt::format("rate: {}   r refresh   c change rate   q quit", watcher_.rate().text);
}

std::string LiveTable::frame(Terminal::Size size) {
  const std::vector<std::string> rows = table_rows(watcher_.snapshot().scores);
  std::vector<std::string> below = wrapped(error_text_, size.columns);
  below.push_back(footing());
  std::vector<std::string> lines{heading(), ""};
  const std::size_t room = size.rows - std::min(size.rows, lines.size() + 1 + below.size());
  hidden_rows_ = rows.size() - std::min(rows.size(), room);
  first_row_ = std::min(first_row_, hidden_rows_);
  const std::size_t end = std::min(rows.size(), first_row_ + room);
  for (std::size_t row = first_row_; row < end; ++row) {
    lines.push_back(rows[row]);
  }
  lines.push_back(rows.size() <= room
                      ? ""
                      : fmt::format("rows {} to {} of {}; the arrow keys scroll", first_row_ + 1, end, rows.size()));
  lines.insert(lines.end(), below.begin(), below.end());

  // Each line is drawn over the old one, since clearing the screen first would flicker.
  std::string text;
  for (std::size_t row = 0; row < size.rows; ++row) {
    text += fmt::format("\033[{}H\033[K{}", row + 1, row < lines.size() ? clipped(lines[row], size.columns) : "");
  }
  const std::string cursor = fmt::format("\033[{};{}H\033[?25h", lines.size(), lines.back().size() + 1);
  return "\033[?25l" + text + (typed_rate_ ? cursor : "");
}

}  // namespace khazana::tools::scoreboard

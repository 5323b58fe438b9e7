#include "tools/apps/kctl/shell/prompt.h"

#include <fmt/core.h>
#include <histedit.h>
#include <termios.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <atomic>
#include <csignal>
#include <cstdlib>
#include <filesystem>
#include <stdexcept>
#include <utility>

#include "tools/shared/cli/terminal.h"
#include "tools/shared/cli/typed_text.h"

namespace khazana::tools::kctl {
namespace {

constexpr int kRememberedLines = 1000;
constexpr std::size_t kShownChoices = 100;

/// The last five are the bindings for which libedit's defaults differ from a shell's.
constexpr std::array<std::pair<const char*, const char*>, 7> kKeys{{
    {"^I", "complete"},
    {"^C", "cancel"},
    {"^R", "em-inc-search-prev"},
    {"^W", "ed-delete-prev-word"},
    {"\\e[1~", "ed-move-to-beg"},
    {"\\e[3~", "ed-delete-next-char"},
    {"\\e[4~", "ed-move-to-end"},
}};

/// By Ctrl-C, as a key or a signal. A signal handler can reach only a global.
std::atomic<bool> line_cancelled;

/// Makes Ctrl-C a key until libedit gives the terminal back. As a signal it would end the shell's worker too, and
/// with it the connection.
void take_interrupt_key() {
  if (termios modes{}; ::tcgetattr(STDIN_FILENO, &modes) == 0 && (modes.c_lflag & ICANON) == 0) {
    modes.c_cc[VINTR] = _POSIX_VDISABLE;
    ::tcsetattr(STDIN_FILENO, TCSANOW, &modes);
  }
}

/// Empty if the user has no home. A history that cannot be kept is no reason to stop.
std::string prepare_history_file() {
  const char* state = ::secure_getenv("XDG_STATE_HOME");
  const char* home = ::secure_getenv("HOME");
  std::filesystem::path folder;
  if (state != nullptr && *state == '/') {
    folder = state;
  } else if (home != nullptr && *home == '/') {
    folder = std::filesystem::path(home) / ".local/state";
  } else {
    return "";
  }
  std::error_code ignored;
  std::filesystem::create_directories(folder / "khazana", ignored);
  return folder / "khazana/history";
}

std::string lay_out_choices(const std::vector<std::string>& choices) {
  const std::size_t count = std::min(choices.size(), kShownChoices);
  std::size_t width = 0;
  for (std::size_t i = 0; i < count; ++i) {
    width = std::max(width, width_of(choices[i]) + 2);
  }
  const std::size_t in_a_row = std::max<std::size_t>(Terminal::size().columns / width, 1);
  std::string text;
  for (std::size_t i = 0; i < count; ++i) {
    const bool ends_row = (i + 1) % in_a_row == 0 || i + 1 == count;
    text += choices[i] + (ends_row ? "\n" : std::string(width - width_of(choices[i]), ' '));
  }
  return count < choices.size() ? fmt::format("{}and {} more\n", text, choices.size() - count) : text;
}

}  // namespace

bool Prompt::available() {
  return ::isatty(STDIN_FILENO) != 0 && (::isatty(STDOUT_FILENO) != 0 || ::isatty(STDERR_FILENO) != 0);
}

Prompt::Prompt(Complete complete)
    : complete_(std::move(complete)),
      screen_(::isatty(STDOUT_FILENO) != 0 ? stdout : stderr),
      history_file_(prepare_history_file()),
      history_(history_init(), history_end),
      editor_(el_init("kctl", stdin, screen_, stderr), el_end) {
  if (!history_ || !editor_) {
    throw std::runtime_error("cannot start the line editor");
  }
  HistEvent event{};
  history(history_.get(), &event, H_SETSIZE, kRememberedLines);
  history(history_.get(), &event, H_SETUNIQUE, 1);
  history(history_.get(), &event, H_LOAD, history_file_.c_str());
  const auto text = [](EditLine* editor) { return owner_of(editor).text_.data(); };
  el_set(editor_.get(), EL_CLIENTDATA, this);
  el_set(editor_.get(), EL_EDITOR, "emacs");
  el_set(editor_.get(), EL_PROMPT, +text);
  el_set(editor_.get(), EL_HIST, history, history_.get());
  el_set(editor_.get(), EL_SIGNAL, 1);
  bind_keys();
  std::signal(SIGINT, [](int /*signal*/) { line_cancelled = true; });
}

Prompt::~Prompt() = default;

Prompt& Prompt::owner_of(EditLine* editor) {
  void* owner = nullptr;
  el_get(editor, EL_CLIENTDATA, &owner);
  return *static_cast<Prompt*>(owner);
}

void Prompt::bind_keys() {
  const auto on_tab = [](EditLine* editor, wint_t /*key*/) { return owner_of(editor).on_tab(); };
  const auto cancel = [](EditLine* editor, wint_t /*key*/) -> unsigned char {
    line_cancelled = true;
    el_wpush(editor, L"\n");
    return CC_NORM;
  };
  el_wset(editor_.get(), EL_ADDFN, L"complete", L"Complete a command or a path", +on_tab);
  el_wset(editor_.get(), EL_ADDFN, L"cancel", L"Drop the line", +cancel);
  for (const auto& [key, action] : kKeys) {
    el_set(editor_.get(), EL_BIND, key, action, nullptr);
  }
}

unsigned char Prompt::on_tab() {
  const LineInfo* line = el_line(editor_.get());
  const Completion completion = complete_({line->buffer, line->cursor});
  if (!completion.insertion.empty()) {
    return el_insertstr(editor_.get(), completion.insertion.c_str()) == 0 ? CC_REFRESH : CC_ERROR;
  }
  if (completion.choices.empty()) {
    return CC_NORM;
  }
  std::fputs(("\n" + lay_out_choices(completion.choices)).c_str(), screen_);
  return CC_REDISPLAY;
}

std::optional<std::string> Prompt::read_line() {
  // A row of spaces wraps only if the last command's output ended in the middle of one.
  std::fputs((std::string(Terminal::size().columns, ' ') + '\r').c_str(), screen_);
  el_resize(editor_.get());
  // Before the prompt is drawn, so that the keys that answer it are not taken by the terminal's own editing.
  el_set(editor_.get(), EL_PREP_TERM, 1);
  take_interrupt_key();
  line_cancelled = false;
  int length = 0;
  const char* buffer = el_gets(editor_.get(), &length);
  if (buffer == nullptr) {
    std::fputs("\n", screen_);
    return line_cancelled ? std::optional(std::string()) : std::nullopt;
  }
  std::string line(buffer, line_cancelled ? 0 : static_cast<std::size_t>(length));
  remember(std::string(trimmed(line)));
  return line;
}

void Prompt::remember(const std::string& line) {
  if (!line.empty()) {
    HistEvent event{};
    history(history_.get(), &event, H_ENTER, line.c_str());
    history(history_.get(), &event, H_SAVE, history_file_.c_str());
  }
}

}  // namespace khazana::tools::kctl

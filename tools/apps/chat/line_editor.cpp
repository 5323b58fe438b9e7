#include "tools/apps/chat/line_editor.h"

#include <fmt/core.h>
#include <histedit.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <cwchar>
#include <memory>
#include <utility>

#include "tools/shared/cli/typed_text.h"

namespace khazana::tools::chat {
namespace {

constexpr int kRememberedLines = 1000;
constexpr wchar_t kReplacementCharacter = 0xfffd;

/// Key bindings for which libedit's defaults differ from a shell's.
constexpr std::array<std::pair<const char*, const char*>, 10> kBindings{{
    {"^J", "send"},
    {"^M", "send"},
    {"^I", "ed-insert"},
    {"^R", "em-inc-search-prev"},
    {"^W", "ed-delete-prev-word"},
    {"\\e[1~", "ed-move-to-beg"},
    {"\\e[3~", "ed-delete-next-char"},
    {"\\e[4~", "ed-move-to-end"},
    {"\\e[1;5C", "em-next-word"},
    {"\\e[1;5D", "ed-prev-word"},
}};

/// libedit draws what cannot be printed as ^A, \U+0085 or \U+E0080.
int drawn_width(wchar_t character, int column) {
  if (character == L'\t') {
    return 8 - column % 8;
  }
  if (character < L' ' || character == 0x7f || (character >= 0x80 && character < 0xa0)) {
    return 2;
  }
  const int width = ::wcwidth(character);
  return width >= 0 ? width : character > 0xffff ? 8 : 7;
}

/// How many rows below the start of `text` libedit puts a cursor that is at `cursor`. It has no call that tells.
int row_of(std::wstring_view text, std::size_t cursor, int columns) {
  int row = 0;
  int column = 0;
  for (std::size_t i = 0; i <= cursor && i < text.size(); ++i) {
    const bool does_not_fit = ::wcwidth(text[i]) == 2 && column + 2 > columns;
    if (does_not_fit || (text[i] == L'\n' && i < cursor)) {
      ++row;
      column = 0;
    }
    column += i < cursor && text[i] != L'\n' ? drawn_width(text[i], column) : 0;
    row += column / columns;
    column %= columns;
  }
  return row;
}

}  // namespace

LineEditor::LineEditor(const Wakeup& wakeup, std::string prompt) : wakeup_(wakeup), prompt_(std::move(prompt)) {}

Status LineEditor::run(const std::function<void(std::string_view)>& on_line, std::function<bool()> go_on) {
  const std::scoped_lock lock(mutex_);
  go_on_ = std::move(go_on);
  terminal_.emplace(wakeup_, "", "");
  const std::unique_ptr<History, decltype(&history_end)> past(history_init(), history_end);
  std::unique_ptr<EditLine, decltype(&el_end)> editor(el_init("kchat", stdin, stdout, stderr), el_end);
  const bool started = past && editor;
  if (started) {
    editor_ = editor.get();
    drawn_columns_ = Terminal::size().columns;
    configure();
    HistEvent event{};
    history(past.get(), &event, H_SETSIZE, kRememberedLines);
    el_set(editor_, EL_HIST, history, past.get());
    int length = 0;
    for (const char* buffer = nullptr; (buffer = el_gets(editor_, &length)) != nullptr && !ended_;) {
      // Past `length` lies the rest of an earlier line.
      const std::string line(buffer, static_cast<std::size_t>(length));
      history(past.get(), &event, H_ENTER, line.c_str());
      on_line(line);
    }
    // What was typed and not sent stays on the screen.
    const LineInfoW* left = el_wline(editor_);
    write_fully(STDOUT_FILENO, left->lastchar == left->buffer ? "\r\033[K" : "\n");
  }
  editor_ = nullptr;
  editor.reset();
  terminal_.reset();
  return started ? Status{} : fail(ErrorCode::failed, "cannot start the line editor");
}

void LineEditor::print_above(std::string_view lines, std::optional<std::string> prompt) {
  const std::scoped_lock lock(mutex_);
  if (lines.empty() && prompt == prompt_) {
    return;
  }
  if (editor_ != nullptr) {
    erase_line();
  }
  write_fully(STDOUT_FILENO, lines);
  prompt_ = std::move(prompt).value_or(prompt_);
  if (editor_ != nullptr) {
    el_set(editor_, EL_REFRESH);
  }
}

LineEditor& LineEditor::owner_of(EditLine* editor) {
  void* owner = nullptr;
  el_get(editor, EL_CLIENTDATA, &owner);
  return *static_cast<LineEditor*>(owner);
}

void LineEditor::configure() {
  const auto prompt = [](EditLine* editor) { return owner_of(editor).prompt_.data(); };
  const auto read = [](EditLine* editor, wchar_t* character) {
    return owner_of(editor).next_character(*character) ? 1 : 0;
  };
  const auto send = [](EditLine* editor, wint_t /*key*/) -> unsigned char {
    const LineInfoW* line = el_wline(editor);
    if (line->lastchar == line->buffer) {
      return CC_NORM;
    }
    owner_of(editor).erase_line();
    return CC_NEWLINE;
  };
  el_set(editor_, EL_CLIENTDATA, this);
  el_set(editor_, EL_EDITOR, "emacs");
  el_set(editor_, EL_PROMPT, +prompt);
  el_wset(editor_, EL_GETCFN, +read);
  el_wset(editor_, EL_ADDFN, L"send", L"Send the line", +send);
  // Between two lines too, or the terminal would echo the rest of a paste.
  el_set(editor_, EL_SETTY, "-x", "-echo", "-icanon", nullptr);
  for (const auto& [key, action] : kBindings) {
    el_set(editor_, EL_BIND, key, action, nullptr);
  }
}

std::optional<char> LineEditor::next_byte() {
  while (!ended_) {
    mutex_.unlock();
    const Wakeup::Ready ready = wakeup_.wait(STDIN_FILENO);
    mutex_.lock();
    ended_ = ready.output_gone || !go_on_();
    if (Terminal::signalled()) {
      erase_line();
      terminal_->handle_signals();
      el_resize(editor_);
      drawn_columns_ = Terminal::size().columns;
      el_set(editor_, EL_REFRESH);
    } else if (char byte = 0; ready.input && !ended_) {
      ended_ = ::read(STDIN_FILENO, &byte, 1) != 1;
      return ended_ ? std::nullopt : std::optional(byte);
    }
  }
  return std::nullopt;
}

bool LineEditor::next_character(wchar_t& character) {
  constexpr auto kIncomplete = static_cast<std::size_t>(-2);
  constexpr auto kBroken = static_cast<std::size_t>(-1);
  std::mbstate_t state{};
  while (const std::optional<char> byte = next_byte()) {
    const std::size_t outcome = std::mbrtowc(&character, &*byte, 1, &state);
    if (outcome == kBroken) {
      // An ASCII byte, which may be Enter, is not lost with the broken sequence before it.
      const auto code = static_cast<unsigned char>(*byte);
      character = code < 0x80 ? code : kReplacementCharacter;
    }
    if (outcome != kIncomplete) {
      return true;
    }
  }
  return false;
}

void LineEditor::erase_line() const {
  const LineInfoW* line = el_wline(editor_);
  // Only some terminals wrap old rows again after a resize. To leave a row behind is better than to erase a message.
  const std::size_t columns = std::max(drawn_columns_, Terminal::size().columns);
  const std::wstring prompt = widened(prompt_);
  const int row =
      row_of(prompt + std::wstring(line->buffer, line->lastchar),
             prompt.size() + static_cast<std::size_t>(line->cursor - line->buffer), static_cast<int>(columns));
  // Some terminals take "erase below" in the top left corner for "clear", and save the screen to their scrollback.
  write_fully(STDOUT_FILENO, (row > 0 ? fmt::format("\033[{}A", row) : "") + "\r\033[K \033[J\r");
}

}  // namespace khazana::tools::chat

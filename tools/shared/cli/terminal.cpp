#include "tools/shared/cli/terminal.h"

#include <sys/ioctl.h>
#include <unistd.h>

#include <array>
#include <atomic>
#include <csignal>
#include <cstdlib>
#include <string_view>
#include <utility>

namespace khazana::tools {
namespace {

constexpr std::array kEndingSignals{SIGHUP, SIGINT, SIGQUIT, SIGTERM};
constexpr std::array kPassingSignals{SIGTSTP, SIGCONT, SIGWINCH};

std::atomic<const Wakeup*> woken_by_signals = nullptr;
std::atomic<unsigned> pending_signals = 0;

constexpr unsigned bit_of(int signal) { return 1U << static_cast<unsigned>(signal); }

void note_signal(int signal) {
  const int error = errno;
  pending_signals |= bit_of(signal);
  if (const Wakeup* wakeup = woken_by_signals) {
    wakeup->raise();
  }
  errno = error;
}

/// A signal that was ignored, as under nohup, stays so.
void handle_signal(int signal, void (*handler)(int), unsigned flags = 0) {
  struct sigaction action {};
  ::sigaction(signal, nullptr, &action);
  if (action.sa_handler != SIG_IGN) {
    action.sa_handler = handler;
    action.sa_flags = static_cast<int>(flags | SA_RESTART);
    ::sigaction(signal, &action, nullptr);
  }
}

}  // namespace

bool Terminal::available() {
  const char* kind = std::getenv("TERM");
  const pid_t foreground = ::tcgetpgrp(STDIN_FILENO);
  return ::isatty(STDIN_FILENO) != 0 && ::isatty(STDOUT_FILENO) != 0 && (foreground < 0 || foreground == ::getpgrp()) &&
         (kind == nullptr || std::string_view(kind) != "dumb");
}

Terminal::Size Terminal::size() {
  winsize window{};
  ::ioctl(STDOUT_FILENO, TIOCGWINSZ, &window);
  return window.ws_row > 0 && window.ws_col > 0 ? Size{window.ws_row, window.ws_col} : Size{};
}

Terminal::Terminal(const Wakeup& wakeup, std::string on_taking, std::string on_leaving)
    : on_taking_(std::move(on_taking)), on_leaving_(std::move(on_leaving)) {
  ::tcgetattr(STDIN_FILENO, &original_);
  woken_by_signals = &wakeup;
  for (const int signal : kEndingSignals) {
    // A second one ends even a process that is stuck writing to its terminal.
    handle_signal(signal, note_signal, SA_RESETHAND);
  }
  for (const int signal : kPassingSignals) {
    handle_signal(signal, note_signal);
  }
  take();
}

Terminal::~Terminal() {
  leave();
  woken_by_signals = nullptr;
  for (const int signal : kPassingSignals) {
    handle_signal(signal, SIG_DFL);
  }
  for (const int signal : kEndingSignals) {
    handle_signal(signal, SIG_DFL);
    if ((pending_signals & bit_of(signal)) != 0) {
      std::raise(signal);
    }
  }
}

bool Terminal::signalled() { return pending_signals != 0; }

void Terminal::handle_signals() {
  const unsigned signals = pending_signals.exchange(0);
  for (const int signal : kEndingSignals) {
    if ((signals & bit_of(signal)) != 0) {
      leave();
      std::raise(signal);
    }
  }
  if ((signals & bit_of(SIGTSTP)) != 0) {
    leave();
    handle_signal(SIGTSTP, SIG_DFL);
    std::raise(SIGTSTP);
    handle_signal(SIGTSTP, note_signal);
    pending_signals &= ~bit_of(SIGCONT);
  }
  if ((signals & (bit_of(SIGTSTP) | bit_of(SIGCONT))) != 0) {
    take();
  }
}

void Terminal::take() {
  termios raw = original_;
  raw.c_lflag &= ~static_cast<tcflag_t>(ICANON | ECHO | IEXTEN);
  raw.c_cc[VMIN] = 1;
  raw.c_cc[VTIME] = 0;
  ::tcsetattr(STDIN_FILENO, TCSADRAIN, &raw);
  write_fully(STDOUT_FILENO, on_taking_);
}

void Terminal::leave() {
  write_fully(STDOUT_FILENO, on_leaving_);
  ::tcsetattr(STDIN_FILENO, TCSADRAIN, &original_);
}

}  // namespace khazana::tools

#include "tools/apps/edge/gateway/signals.h"

#include <atomic>
#include <cerrno>
#include <csignal>

namespace khazana::tools::edge::gateway {
namespace {

std::atomic<bool> told_to_stop = false;
std::atomic<bool> hung_up = false;

const Wakeup& signal_wakeup() {
  static const Wakeup wakeup;
  return wakeup;
}

void on_signal(int number) {
  const int error = errno;
  if (number == SIGHUP) {
    hung_up = true;
  } else if (told_to_stop.exchange(true)) {
    std::signal(number, SIG_DFL);
    std::raise(number);
  }
  signal_wakeup().raise();
  errno = error;
}

}  // namespace

const Wakeup& catch_signals() {
  const Wakeup& wakeup = signal_wakeup();
  for (const int number : {SIGTERM, SIGINT, SIGHUP}) {
    std::signal(number, on_signal);
  }
  // If the parent process left SIGCHLD ignored, the exit codes of scripts would be lost.
  std::signal(SIGCHLD, SIG_DFL);
  return wakeup;
}

bool is_told_to_stop() { return told_to_stop; }

bool take_hangup() { return hung_up.exchange(false); }

}  // namespace khazana::tools::edge::gateway

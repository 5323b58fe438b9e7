#pragma once

/// Starts the library's own threads, so that they do not interfere with the program's signals.

#include <pthread.h>

#include <csignal>
#include <memory>
#include <thread>
#include <utility>

namespace khazana::transport {

/// A thread that never takes a signal, since a program's handlers should run on the program's threads.
/// Throws std::system_error if the system refuses it.
template <class Work>
[[nodiscard]] std::thread start_without_signals(Work work) {
  sigset_t all;
  sigset_t before;
  ::sigfillset(&all);
  ::pthread_sigmask(SIG_BLOCK, &all, &before);
  const auto restore = [](const sigset_t* mask) { ::pthread_sigmask(SIG_SETMASK, mask, nullptr); };
  const std::unique_ptr<sigset_t, decltype(restore)> restoring(&before, restore);
  return std::thread(std::move(work));
}

}  // namespace khazana::transport

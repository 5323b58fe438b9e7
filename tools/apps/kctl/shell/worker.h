#pragma once

#include <sys/types.h>

#include <functional>
#include <optional>
#include <string>
#include <vector>

#include "tools/shared/cli/descriptor.h"

namespace khazana::tools::kctl {

/// A child process that answers questions. The shell's commands run in one, because Ctrl-C can then end any of them
/// as it ends kctl, in whatever call it waits, and the server aborts what was unfinished.
/// The process that owns it must have no other threads.
class Worker {
 public:
  using Words = std::vector<std::string>;
  using Answer = std::function<Words(Words question)>;

  /// Each new process calls `prepare` once, and answers with what that gives.
  explicit Worker(std::function<Answer()> prepare) : prepare_(std::move(prepare)) {}
  Worker(const Worker&) = delete;
  Worker& operator=(const Worker&) = delete;
  ~Worker() { finish(); }

  /// Starts a process, unless one is running.
  [[nodiscard]] Status start();
  /// Nothing if the process ended first. No word may hold a NUL.
  [[nodiscard]] std::optional<Words> ask(const Words& question);
  /// How the last process ended, as waitpid(2) says it.
  [[nodiscard]] int end_status() const { return end_status_; }

 private:
  [[noreturn]] void answer_all(const Descriptor& socket, pid_t parent) const;
  void finish();

  std::function<Answer()> prepare_;
  Descriptor socket_;
  pid_t process_ = -1;
  int end_status_ = 0;
};

}  // namespace khazana::tools::kctl

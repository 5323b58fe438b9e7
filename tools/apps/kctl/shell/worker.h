#pragma once

/// Runs the commands of `kctl shell` in a child process, so that they can be interrupted.

#include <sys/types.h>

#include <functional>
#include <optional>
#include <string>
#include <vector>

#include "tools/shared/cli/descriptor.h"

namespace khazana::tools::kctl {

/// A child process that serves requests from its parent. Ctrl-C can end a command in it just as it would end kctl,
/// whatever call the command is blocked in, and the server aborts the unfinished work. The process that owns a Worker
/// must have no other threads.
class Worker {
 public:
  using Words = std::vector<std::string>;
  using Handler = std::function<Words(Words request)>;

  /// Each new process calls `prepare` once, and answers with what that gives.
  explicit Worker(std::function<Handler()> prepare) : prepare_(std::move(prepare)) {}
  Worker(const Worker&) = delete;
  Worker& operator=(const Worker&) = delete;
  ~Worker() { finish(); }

  /// Starts a process, unless one is running.
  [[nodiscard]] Status start();
  /// Nothing if the process ended first. No word may hold a NUL.
  [[nodiscard]] std::optional<Words> call(const Words& request);
  /// How the last process ended, as waitpid(2) says it.
  [[nodiscard]] int end_status() const { return end_status_; }

 private:
  [[noreturn]] void serve(const Descriptor& socket, pid_t parent) const;
  void finish();

  std::function<Handler()> prepare_;
  Descriptor socket_;
  pid_t process_ = -1;
  int end_status_ = 0;
};

}  // namespace khazana::tools::kctl

#pragma once

#include <sys/types.h>

#include <string>
#include <string_view>
#include <vector>

namespace khazana::testing {

/// A child process, with its stdin, stdout and stderr in the test's hands. It is killed with this object, or with
/// the thread that started it.
class Process {
 public:
  explicit Process(std::vector<std::string> words);
  Process(const Process&) = delete;
  Process& operator=(const Process&) = delete;
  ~Process();

  /// Returns once all but a socket buffer of it has been read.
  void type(std::string_view bytes) const;
  /// Reads stdout until it holds `text`, and returns all that it has given so far.
  const std::string& wait_for(std::string_view text);
  /// Ends its input, reads its output to the end, and returns its exit code, or 128 plus the signal that ended it.
  int wait();
  void signal(int number) const;
  /// Sends `signal`, and waits.
  int stop(int signal);

  [[nodiscard]] const std::string& output() const { return output_; }
  [[nodiscard]] std::string errors() const;

 private:
  bool read_more();

  pid_t pid_ = -1;
  int exit_code_ = -1;
  int stdin_ = -1;
  int stdout_ = -1;
  int stderr_ = -1;
  std::string output_;
};

}  // namespace khazana::testing

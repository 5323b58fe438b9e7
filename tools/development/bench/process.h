#pragma once

/// Child processes and temporary folders. None of them outlives kbench.

#include <sys/types.h>

#include <functional>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "tools/development/bench/loopback.h"
#include "tools/shared/cli/descriptor.h"

namespace khazana::tools::bench {

using Words = std::vector<std::string>;

/// From now on SIGINT, SIGTERM and SIGHUP end every Process and remove every Folder. Call it before starting a thread.
void clean_up_on_signals();

/// Looks beside this program, in $PATH and in /usr/sbin.
[[nodiscard]] std::optional<std::string> find_program(const std::string& name);

/// $TMPDIR, or else /tmp.
[[nodiscard]] std::string temporary_root();

/// A temporary folder.
class Folder {
 public:
  Folder();
  Folder(const Folder&) = delete;
  Folder& operator=(const Folder&) = delete;
  ~Folder();

  [[nodiscard]] const std::string& path() const { return path_; }
  [[nodiscard]] std::string operator/(const std::string& name) const { return path_ + '/' + name; }
  /// Makes a new file in it.
  [[nodiscard]] Descriptor create(const std::string& name) const;
  /// The same, with content. Returns its path.
  std::string write(const std::string& name, std::string_view content) const;

 private:
  std::string path_;
};

/// What a process has taken so far.
struct Usage {
  double processor_seconds = 0;  ///< Of all its threads, in the kernel too.
  double anonymous_mib = 0;
  double resident_mib = 0;  ///< That, and the pages of mapped files, which the kernel takes back when it likes.
};

/// A child with an empty environment. It is killed with this object, or with the thread that started it.
class Process {
 public:
  explicit Process(Words words);
  Process(const Process&) = delete;
  Process& operator=(const Process&) = delete;
  ~Process();

  /// Waits for its end, and throws unless it succeeded.
  void finish() const;
  /// The same, after a SIGTERM.
  void stop() const;
  /// Throws if it ends first, or takes longer than kTimeout.
  void wait_until(const std::function<bool()>& ready) const;
  /// The end of its stdout and stderr so far.
  [[nodiscard]] std::string output() const;
  /// Throws if it has ended.
  [[nodiscard]] Usage usage() const;
  /// The processor time of its first thread alone. Throws if it has ended.
  [[nodiscard]] double main_thread_seconds() const;

 private:
  [[noreturn]] void give_up(const std::string& why) const;

  std::string name_;
  Descriptor output_;
  pid_t id_ = -1;
};

enum class Ending { stopped, killed };

/// A server, with a folder and a port of its own. It accepts connections once it is constructed.
class Daemon {
 public:
  using Command = std::function<Words(const Folder&, Port)>;
  explicit Daemon(const Command& command);

  [[nodiscard]] Port port() const { return port_of(reserved_); }
  [[nodiscard]] const Process& process() const { return process_.value(); }

  void end(Ending ending);
  /// After `end`: again, on the same folder and port.
  void start();

 private:
  Folder folder_;
  Descriptor reserved_ = reserve_port();
  Words words_;
  std::optional<Process> process_;
};

}  // namespace khazana::tools::bench

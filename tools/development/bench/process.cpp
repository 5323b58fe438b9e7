#include "tools/development/bench/process.h"

#include <fcntl.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/stat.h>
#include <sys/wait.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <csignal>
#include <cstdlib>
#include <ctime>
#include <filesystem>
#include <fstream>
#include <map>
#include <mutex>
#include <set>
#include <sstream>
#include <thread>

#include "khazana/text.h"
#include "tools/development/bench/failure.h"

namespace khazana::tools::bench {
namespace {

/// A child is reaped only as it leaves this list, so an id here is never another process's.
struct Leftovers {
  std::mutex mutex;
  std::set<pid_t> children;
  std::set<std::string> folders;
};

Leftovers& leftovers() {
  static Leftovers all;
  return all;
}

void end_child(pid_t id) {
  ::kill(id, SIGKILL);
  ::waitpid(id, nullptr, 0);
}

void remove_folder(const std::string& path) {
  std::error_code ignored;
  std::filesystem::remove_all(path, ignored);
}

void clean_up_after(sigset_t signals) {
  int number = 0;
  ::sigwait(&signals, &number);
  // The lock is held until the process exits, so that no new child or folder is made.
  const std::scoped_lock lock(leftovers().mutex);
  std::ranges::for_each(leftovers().children, end_child);
  std::ranges::for_each(leftovers().folders, remove_folder);
  ::_exit(128 + number);
}

[[noreturn]] void become(char* const* words, int output, pid_t parent) {
  ::prctl(PR_SET_PDEATHSIG, SIGKILL);
  ::setpgid(0, 0);  // Out of the terminal's reach: Ctrl-C is for kbench to handle.
  sigset_t none;
  ::sigemptyset(&none);
  ::sigprocmask(SIG_SETMASK, &none, nullptr);
  ::dup2(::open("/dev/null", O_RDONLY | O_CLOEXEC), STDIN_FILENO);
  ::dup2(output, STDOUT_FILENO);
  ::dup2(output, STDERR_FILENO);
  const std::array<char*, 1> environment{};
  if (::getppid() == parent) {
    ::execve(words[0], words, environment.data());
  }
  ::_exit(127);
}

}  // namespace

void clean_up_on_signals() {
  sigset_t signals;
  ::sigemptyset(&signals);
  for (const int number : {SIGINT, SIGTERM, SIGHUP}) {
    ::sigaddset(&signals, number);
  }
  ::pthread_sigmask(SIG_BLOCK, &signals, nullptr);
  std::thread(clean_up_after, signals).detach();
}

std::optional<std::string> find_program(const std::string& name) {
  const char* path = std::getenv("PATH");
  std::istringstream folders(std::filesystem::read_symlink("/proc/self/exe").parent_path().string() + ':' +
                             (path != nullptr ? path : "") + ":/usr/sbin");
  for (std::string folder; std::getline(folders, folder, ':');) {
    const std::string program = std::filesystem::path(folder) / name;
    if (!folder.empty() && ::access(program.c_str(), X_OK) == 0) {
      return program;
    }
  }
  return std::nullopt;
}

std::string temporary_root() {
  const char* chosen = std::getenv("TMPDIR");
  return chosen != nullptr && *chosen != '\0' ? chosen : "/tmp";
}

Folder::Folder() : path_(temporary_root() + "/kbench-XXXXXX") {
  const std::scoped_lock lock(leftovers().mutex);
  if (::mkdtemp(path_.data()) == nullptr) {
    must<void>(local_failure("make", path_));
  }
  leftovers().folders.insert(path_);
}

Folder::~Folder() {
  const std::scoped_lock lock(leftovers().mutex);
  remove_folder(path_);
  leftovers().folders.erase(path_);
}

Descriptor Folder::create(const std::string& name) const {
  const std::string path = *this / name;
  const std::scoped_lock lock(leftovers().mutex);
  Descriptor file(::open(path.c_str(), O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, 0644), path);
  if (file.number() < 0) {
    must<void>(local_failure("create", path));
  }
  return file;
}

std::string Folder::write(const std::string& name, std::string_view content) const {
  must(create(name).write(content));
  return *this / name;
}

Process::Process(Words words) : name_(words.at(0)), output_(::memfd_create("output", MFD_CLOEXEC), name_) {
  const std::optional<std::string> program = find_program(name_);
  if (!program) {
    throw std::runtime_error(name_ + " is neither beside kbench nor in $PATH");
  }
  words[0] = *program;
  std::vector<char*> pointers(words.size() + 1);
  std::ranges::transform(words, pointers.begin(), [](std::string& word) { return word.data(); });
  ::fcntl(output_.number(), F_SETFL, O_APPEND);

  const std::scoped_lock lock(leftovers().mutex);
  const pid_t parent = ::getpid();
  id_ = ::fork();
  if (id_ == 0) {
    become(pointers.data(), output_.number(), parent);
  }
  if (id_ < 0) {
    must<void>(local_failure("start", name_));
  }
  leftovers().children.insert(id_);
}

Process::~Process() {
  const std::scoped_lock lock(leftovers().mutex);
  end_child(id_);
  leftovers().children.erase(id_);
}

void Process::finish() const {
  siginfo_t end{};
  if (::waitid(P_PID, id_, &end, WEXITED | WNOWAIT) != 0 || end.si_code != CLD_EXITED || end.si_status != 0) {
    give_up("failed");
  }
}

void Process::stop() const {
  ::kill(id_, SIGTERM);
  finish();
}

void Process::wait_until(const std::function<bool()>& ready) const {
  const auto deadline = Clock::now() + kTimeout;
  while (!ready()) {
    siginfo_t end{};
    if (::waitid(P_PID, id_, &end, WEXITED | WNOWAIT | WNOHANG) != 0 || end.si_pid != 0) {
      give_up("ended before it was ready");
    }
    if (Clock::now() > deadline) {
      give_up("is not ready after " + format_duration(kTimeout));
    }
    std::this_thread::sleep_for(std::chrono::milliseconds(5));
  }
}

std::string Process::output() const {
  struct stat info {};
  ::fstat(output_.number(), &info);
  const off_t length = std::min<off_t>(info.st_size, 65536);
  std::string text(length, '\0');
  text.resize(std::max<ssize_t>(::pread(output_.number(), text.data(), text.size(), info.st_size - length), 0));
  return text;
}

Usage Process::usage() const {
  std::map<std::string, double> mebibytes;
  std::ifstream status("/proc/" + std::to_string(id_) + "/status");
  for (std::string field, rest; status >> field && std::getline(status, rest);) {
    mebibytes[field] = std::strtod(rest.c_str(), nullptr) / 1024;
  }
  clockid_t clock{};
  timespec used{};
  if (!mebibytes.contains("RssAnon:") || ::clock_getcpuclockid(id_, &clock) != 0 ||
      ::clock_gettime(clock, &used) != 0) {
    give_up("has ended");
  }
  return {static_cast<double>(used.tv_sec) + static_cast<double>(used.tv_nsec) / 1e9, mebibytes["RssAnon:"],
          mebibytes["VmRSS:"]};
}

double Process::main_thread_seconds() const {
  double nanoseconds = 0;
  if (!(std::ifstream("/proc/" + std::to_string(id_) + "/schedstat") >> nanoseconds)) {
    give_up("has ended");
  }
  return nanoseconds / 1e9;
}

void Process::give_up(const std::string& why) const {
  constexpr std::size_t kShownBytes = 400;
  std::string said = output();
  said.erase(said.find_last_not_of('\n') + 1);
  said.erase(0, said.size() - std::min(said.size(), kShownBytes));
  std::ranges::replace(said, '\n', ' ');
  throw std::runtime_error(name_ + ' ' + why + (said.empty() ? "" : ": " + printable(said)));
}

Daemon::Daemon(const Command& command) : words_(command(folder_, port())) { start(); }

void Daemon::end(Ending ending) {
  if (ending == Ending::stopped) {
    process().stop();
  }
  process_.reset();
}

void Daemon::start() {
  process_.emplace(words_).wait_until([this] { return connect_to(port()).has_value(); });
}

}  // namespace khazana::tools::bench

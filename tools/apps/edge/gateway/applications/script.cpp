#include "tools/apps/edge/gateway/applications/script.h"

#include <fcntl.h>
#include <spawn.h>
#include <sys/wait.h>
#include <unistd.h>

#include <array>
#include <csignal>
#include <thread>
#include <vector>

#include "tools/apps/edge/gateway/bounds.h"

namespace khazana::tools::edge::gateway {
namespace {

constexpr int kLifeline = 3;
/// Leaves a watcher in the group, which kills the group when the other end of descriptor 3 closes.
constexpr std::string_view kWatchedStart =
    R"(( trap '' TERM; { read -r _ <&3; kill -KILL 0; } >/dev/null 2>&1 & ); exec /bin/sh -ec "$1" "$0" 3<&-)";

std::vector<std::string> environment_with(const Environment& added) {
  std::vector<std::string> settings;
  for (char** each = environ; *each != nullptr; ++each) {
    const std::string_view setting = *each;
    if (!added.contains(std::string(setting.substr(0, setting.find('='))))) {
      settings.emplace_back(setting);
    }
  }
  for (const auto& [name, value] : added) {
    settings.emplace_back(name).append("=").append(value);
  }
  return settings;
}

std::vector<char*> pointers_to(std::vector<std::string>& texts) {
  std::vector<char*> pointers(texts.size() + 1);
  std::ranges::transform(texts, pointers.begin(), [](std::string& text) { return text.data(); });
  return pointers;
}

/// What a child gets in place of the gateway's descriptors, folder, signals and process group.
struct Inheritance {
  Inheritance(const std::string& folder, const Descriptor& lifeline) {
    ::posix_spawn_file_actions_init(&files);
    ::posix_spawn_file_actions_addopen(&files, STDIN_FILENO, "/dev/null", O_RDONLY, 0);
    // What stands in for a closed stderr fails each write, and so would fail a script that only prints something.
    if ((::fcntl(STDERR_FILENO, F_GETFL) & O_ACCMODE) == O_RDONLY) {
      ::posix_spawn_file_actions_addopen(&files, STDERR_FILENO, "/dev/null", O_WRONLY, 0);
    }
    ::posix_spawn_file_actions_adddup2(&files, STDERR_FILENO, STDOUT_FILENO);
    ::posix_spawn_file_actions_adddup2(&files, lifeline.number(), kLifeline);
    ::posix_spawn_file_actions_addclosefrom_np(&files, kLifeline + 1);
    ::posix_spawn_file_actions_addchdir_np(&files, folder.c_str());
    sigset_t signals;
    ::posix_spawnattr_init(&attributes);
    ::sigemptyset(&signals);
    ::posix_spawnattr_setsigmask(&attributes, &signals);
    ::sigfillset(&signals);
    ::posix_spawnattr_setsigdefault(&attributes, &signals);
    ::posix_spawnattr_setflags(&attributes, POSIX_SPAWN_SETPGROUP | POSIX_SPAWN_SETSIGMASK | POSIX_SPAWN_SETSIGDEF);
  }
  Inheritance(const Inheritance&) = delete;
  Inheritance& operator=(const Inheritance&) = delete;
  ~Inheritance() {
    ::posix_spawn_file_actions_destroy(&files);
    ::posix_spawnattr_destroy(&attributes);
  }

  posix_spawn_file_actions_t files{};
  posix_spawnattr_t attributes{};
};

}  // namespace

Result<std::unique_ptr<Script>> Script::start(const std::string& text, const std::string& folder,
                                              const Environment& added) {
  std::array<int, 2> ends{};
  if (::pipe2(ends.data(), O_CLOEXEC) != 0) {
    return local_failure("make", "a pipe");
  }
  const Descriptor theirs(ends[0], "a pipe");
  Descriptor ours(ends[1], "a pipe");
  const Inheritance inheritance(folder, theirs);
  std::vector<std::string> words{"/bin/sh", "-c", std::string(kWatchedStart), "kedge.toml", text};
  std::vector<std::string> settings = environment_with(added);
  pid_t leader = 0;
  if (const int error = ::posix_spawn(&leader, "/bin/sh", &inheritance.files, &inheritance.attributes,
                                      pointers_to(words).data(), pointers_to(settings).data());
      error != 0) {
    return local_failure("run", "/bin/sh", error);
  }
  return std::make_unique<Script>(leader, std::move(ours));
}

Script::~Script() {
  ::kill(-leader_, SIGTERM);
  const auto deadline = std::chrono::steady_clock::now() + kExitTime;
  while (!exit_code() && std::chrono::steady_clock::now() < deadline) {
    std::this_thread::sleep_for(std::chrono::milliseconds(5));
  }
  ::kill(-leader_, SIGKILL);
  ::waitpid(leader_, nullptr, 0);
}

std::optional<int> Script::exit_code() const {
  // It is left unreaped, so that its id cannot pass to another group before this one has been killed.
  siginfo_t ending{};
  if (::waitid(P_PID, leader_, &ending, WEXITED | WNOHANG | WNOWAIT) != 0 || ending.si_pid == 0) {
    return std::nullopt;
  }
  return ending.si_status + (ending.si_code == CLD_EXITED ? 0 : 128);
}

}  // namespace khazana::tools::edge::gateway

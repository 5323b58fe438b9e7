#include "kclient/transport/fork.h"

#include <pthread.h>
#include <sys/socket.h>
#include <unistd.h>

#include <atomic>
#include <chrono>
#include <memory>
#include <mutex>
#include <set>
#include <thread>

#include "khazana/standard_streams.h"
#include "schema/require.h"

namespace khazana::transport {
namespace {

constexpr std::chrono::milliseconds kBriefDelay{100};

struct ForkState {
  std::shared_mutex gate;  ///< glibc's prefers readers, which is what lets a ForkDelay nest.
  std::atomic<std::uint64_t> forks = 0;
  std::atomic<int> brief_delays = 0;
  std::atomic<std::chrono::steady_clock::time_point> brief_delays_end;
  std::mutex sockets_mutex;  ///< Taken only within a ForkDelay.
  std::set<int> sockets;
};

ForkState& fork_state();

void prepare_to_fork() {
  ForkState& state = fork_state();
  state.gate.lock();
  while (state.brief_delays > 0 && std::chrono::steady_clock::now() < state.brief_delays_end.load()) {
    std::this_thread::sleep_for(kBriefDelay / 100);
  }
}

void enter_child() {
  ForkState& state = fork_state();
  ++state.forks;
  state.brief_delays = 0;
  for (const int socket : state.sockets) {
    ::close(socket);
  }
  state.sockets.clear();
  // Only the thread that locked it can unlock it, and this one has another id.
  std::construct_at(&state.gate);
  // libuv's own handler comes next and opens a pipe. It aborts at exit if that has a standard stream's number.
  occupy_standard_descriptors();
}

/// Never destroyed: other threads may use it while the process exits.
ForkState& fork_state() {
  static ForkState* const state = [] {
    const int status = ::pthread_atfork(
        prepare_to_fork, [] { fork_state().gate.unlock(); }, enter_child);
    require(status == 0, "there is memory for the handlers of fork");
    return new ForkState;
  }();
  return *state;
}

}  // namespace

ProcessMark::ProcessMark() : forks_(fork_state().forks) {}

bool ProcessMark::is_inherited() const { return forks_ != fork_state().forks; }

ForkDelay delay_forks() { return ForkDelay(fork_state().gate); }

BriefForkDelay::BriefForkDelay() {
  fork_state().brief_delays_end = std::chrono::steady_clock::now() + kBriefDelay;
  ++fork_state().brief_delays;
}

BriefForkDelay::~BriefForkDelay() { --fork_state().brief_delays; }

int open_unshared_socket(int family) {
  occupy_standard_descriptors();
  const ForkDelay delay = delay_forks();
  const std::scoped_lock lock(fork_state().sockets_mutex);
  const int number = ::socket(family, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
  if (number >= 0) {
    fork_state().sockets.insert(number);
  }
  return number;
}

void forget_unshared_socket(int number) {
  const ForkDelay delay = delay_forks();
  const std::scoped_lock lock(fork_state().sockets_mutex);
  fork_state().sockets.erase(number);
}

}  // namespace khazana::transport

#include "tests/cluster/process.h"

#include <fcntl.h>
#include <poll.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/socket.h>
#include <sys/wait.h>
#include <unistd.h>

#include <array>
#include <csignal>

#include "tests/cluster/outcomes.h"

namespace khazana::testing {

Process::Process(std::vector<std::string> words) : stderr_(::memfd_create("stderr", MFD_CLOEXEC)) {
  std::vector<char*> pointers(words.size() + 1);
  for (std::size_t i = 0; i < words.size(); ++i) {
    pointers[i] = words[i].data();
  }
  std::array<int, 2> input{};
  std::array<int, 2> output{};
  // A socket, unlike a pipe, can be written without the risk of SIGPIPE.
  REQUIRE(::socketpair(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0, input.data()) == 0);
  REQUIRE(::pipe2(output.data(), O_CLOEXEC) == 0);
  ::fcntl(stderr_, F_SETFL, O_APPEND);

  pid_ = ::fork();
  if (pid_ == 0) {
    ::prctl(PR_SET_PDEATHSIG, SIGKILL);
    ::dup2(input[0], STDIN_FILENO);
    ::dup2(output[1], STDOUT_FILENO);
    ::dup2(stderr_, STDERR_FILENO);
    ::execvp(pointers.front(), pointers.data());
    ::_exit(127);
  }
  ::close(input[0]);
  ::close(output[1]);
  stdin_ = input[1];
  stdout_ = output[0];
  REQUIRE(pid_ > 0);
}

Process::~Process() {
  if (exit_code_ < 0) {
    ::kill(pid_, SIGKILL);
    ::waitpid(pid_, nullptr, 0);
  }
  for (const int descriptor : {stdin_, stdout_, stderr_}) {
    ::close(descriptor);
  }
}

void Process::type(std::string_view bytes) const {
  const ssize_t sent = ::send(stdin_, bytes.data(), bytes.size(), MSG_NOSIGNAL);
  REQUIRE_MESSAGE(sent == static_cast<ssize_t>(bytes.size()), errors());
}

bool Process::read_more() {
  pollfd wanted{stdout_, POLLIN, 0};
  const bool ready = ::poll(&wanted, 1, std::chrono::milliseconds(kPatience).count()) == 1;
  REQUIRE_MESSAGE(ready, "it hangs, having printed: ", output_.substr(0, 1000), errors());
  std::array<char, 65536> buffer{};
  const ssize_t count = ::read(stdout_, buffer.data(), buffer.size());
  output_.append(buffer.data(), std::max<ssize_t>(count, 0));
  return count > 0;
}

const std::string& Process::wait_for(std::string_view text) {
  while (!contains(output_, text)) {
    const bool running = read_more();
    REQUIRE_MESSAGE(running, "it ended before printing ", text, ": ", errors());
  }
  return output_;
}

int Process::wait() {
  if (exit_code_ < 0) {
    ::shutdown(stdin_, SHUT_WR);
    while (read_more()) {
    }
    int status = 0;
    REQUIRE(::waitpid(pid_, &status, 0) == pid_);
    exit_code_ = WIFEXITED(status) ? WEXITSTATUS(status) : 128 + WTERMSIG(status);
  }
  return exit_code_;
}

void Process::signal(int number) const {
  if (exit_code_ < 0) {
    ::kill(pid_, number);
  }
}

int Process::stop(int signal) {
  this->signal(signal);
  return wait();
}

std::string Process::errors() const {
  std::string text(::lseek(stderr_, 0, SEEK_END), '\0');
  text.resize(std::max<ssize_t>(::pread(stderr_, text.data(), text.size(), 0), 0));
  return text;
}

}  // namespace khazana::testing

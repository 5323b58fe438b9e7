#include "tools/apps/kctl/shell/worker.h"

#include <sys/prctl.h>
#include <sys/socket.h>
#include <sys/wait.h>
#include <unistd.h>

#include <array>
#include <csignal>
#include <cstdlib>
#include <cstring>
#include <exception>

#include "tools/shared/cli/console.h"

namespace khazana::tools::kctl {
namespace {

/// A message is its length, and then its words, each ended by a NUL.
bool send_words(const Descriptor& socket, const Worker::Words& words) {
  std::string message(sizeof(std::size_t), '\0');
  for (const std::string& word : words) {
    message.append(word).push_back('\0');
  }
  const std::size_t length = message.size() - sizeof length;
  std::memcpy(message.data(), &length, sizeof length);
  return socket.write(message).has_value();
}

std::optional<Worker::Words> receive_words(const Descriptor& socket) {
  std::size_t length = 0;
  const std::string header = socket.read(sizeof length).value_or("");
  std::memcpy(&length, header.data(), header.size());
  const std::string message = socket.read(length).value_or("");
  if (header.size() != sizeof length || message.size() != length) {
    return std::nullopt;
  }
  Worker::Words words;
  for (std::size_t at = 0; at < length; at += words.back().size() + 1) {
    words.emplace_back(&message[at]);
  }
  return words;
}

}  // namespace

Status Worker::start() {
  if (process_ > 0 && ::waitpid(process_, &end_status_, WNOHANG) == 0) {
    return {};
  }
  process_ = -1;
  std::array<int, 2> ends{};
  if (::socketpair(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0, ends.data()) != 0) {
    return local_failure("create", "a socket");
  }
  socket_ = Descriptor(ends[0], "the worker");
  const Descriptor other_end(ends[1], "the shell");
  const pid_t parent = ::getpid();
  process_ = ::fork();
  if (process_ == 0) {
    socket_ = Descriptor();
    serve(other_end, parent);
  }
  return process_ > 0 ? Status() : local_failure("start", "a process");
}

void Worker::serve(const Descriptor& socket, pid_t parent) const {
  // Otherwise a command such as `tail -f` would outlive a shell that is killed.
  ::prctl(PR_SET_PDEATHSIG, SIGTERM);
  try {
    const Handler answer = prepare_();
    std::optional<Words> request;
    while (::getppid() == parent && (request = receive_words(socket)) &&
           send_words(socket, answer(std::move(*request)))) {
    }
  } catch (const std::exception& error) {
    notify(error.what());
    std::_Exit(static_cast<int>(ErrorCode::failed));
  }
  std::_Exit(0);
}

std::optional<Worker::Words> Worker::call(const Words& request) {
  std::optional<Words> answer = process_ > 0 && send_words(socket_, request) ? receive_words(socket_) : std::nullopt;
  if (!answer) {
    finish();
  }
  return answer;
}

void Worker::finish() {
  socket_ = Descriptor();
  while (process_ > 0 && ::waitpid(process_, &end_status_, 0) < 0 && errno == EINTR) {
  }
  process_ = -1;
}

}  // namespace khazana::tools::kctl

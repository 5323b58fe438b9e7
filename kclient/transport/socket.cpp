#include "kclient/transport/socket.h"

#include <netinet/in.h>
#include <netinet/tcp.h>
#include <sys/socket.h>

#include <utility>

namespace khazana::transport {
namespace {

constexpr int kUnsentBytes = 64 << 10;

/// A Unix socket refuses these options, and does not need them.
void set_tcp_option(const Descriptor& socket, int option, int value) {
  ::setsockopt(socket.get(), IPPROTO_TCP, option, &value, sizeof value);
}

Result<std::size_t> bytes_moved(ssize_t result) {
  if (result >= 0) {
    return static_cast<std::size_t>(result);
  }
  if (errno == EAGAIN || errno == EINTR) {
    return 0;
  }
  return fail(ErrorCode::unavailable, error_text());
}

}  // namespace

ReadinessWatch::ReadinessWatch(Loop& loop, const Descriptor& descriptor, std::function<void(Readiness)> on_ready)
    : handle_(
          [this, call = std::move(on_ready)](int status, int events) {
            if (status < 0) {
              wanted_ = {};  // libuv has stopped the handle.
            }
            call({.read = status < 0 || (events & UV_READABLE) != 0,
                  .write = status < 0 || (events & UV_WRITABLE) != 0});
          },
          [&](uv_poll_t* raw) { return uv_poll_init(loop.raw(), raw, descriptor.get()); }) {}

void ReadinessWatch::want(Readiness wanted) {
  // Each change costs two system calls.
  if (std::exchange(wanted_, wanted) != wanted) {
    const int events = (wanted.read ? UV_READABLE : 0) | (wanted.write ? UV_WRITABLE : 0);
    check_uv(uv_poll_start(handle_.get(), events, decltype(handle_)::call), "watch a socket");
  }
}

Socket::Socket(Loop& loop, Descriptor connected, std::function<void(Readiness)> on_ready)
    : descriptor_(std::move(connected)), watch_(loop, descriptor_, std::move(on_ready)) {
  set_tcp_option(descriptor_, TCP_NODELAY, 1);
}

Result<std::size_t> Socket::read(std::span<char> buffer) {
  const ssize_t result = ::recv(descriptor_.get(), buffer.data(), buffer.size(), 0);
  if (result == 0) {
    return fail(ErrorCode::unavailable, "closed by the other end");
  }
  return bytes_moved(result);
}

Result<std::size_t> Socket::write(std::string_view bytes) {
  return bytes_moved(::send(descriptor_.get(), bytes.data(), bytes.size(), MSG_NOSIGNAL));
}

void Socket::limit_unsent() {
  if (!std::exchange(unsent_limited_, true)) {
    set_tcp_option(descriptor_, TCP_NOTSENT_LOWAT, kUnsentBytes);
  }
}

void Socket::end_writing() { ::shutdown(descriptor_.get(), SHUT_WR); }

}  // namespace khazana::transport

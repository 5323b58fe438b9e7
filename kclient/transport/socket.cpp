#include "kclient/transport/socket.h"

#include <netinet/in.h>
#include <netinet/tcp.h>
#include <sys/socket.h>

#include <algorithm>
#include <utility>

namespace khazana::transport {
namespace {

constexpr int kUnsentBytes = 64 << 10;
/// TCP_RTO_MAX_MS, from Linux 6.15 on. Without it, retransmissions and window probes back off to kLongestBackoff.
constexpr int kBackoffLimitOption = 44;
constexpr std::chrono::seconds kLongestBackoff{120};
/// Enough probes that `peer_is_gone` reports a dead peer before the kernel closes the connection.
constexpr int kKeepAliveProbes = 16;

/// A Unix socket refuses these options, and does not need them.
bool set_tcp_option(const Descriptor& socket, int option, std::int64_t value) {
  const auto narrow = static_cast<int>(value);
  return ::setsockopt(socket.get(), IPPROTO_TCP, option, &narrow, sizeof narrow) == 0;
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

// Not TCP_USER_TIMEOUT, which also ends the connection of a program that has merely stopped reading.
void Socket::probe_peer(std::chrono::seconds silence) {
  const int yes = 1;
  set_tcp_option(descriptor_, TCP_KEEPIDLE, silence.count() / 3);
  set_tcp_option(descriptor_, TCP_KEEPINTVL, std::max<std::int64_t>(silence.count() / 6, 1));
  set_tcp_option(descriptor_, TCP_KEEPCNT, kKeepAliveProbes);
  ::setsockopt(descriptor_.get(), SOL_SOCKET, SO_KEEPALIVE, &yes, sizeof yes);
  backoff_limited_ = set_tcp_option(descriptor_, kBackoffLimitOption, std::chrono::milliseconds(silence).count() / 3);
}

bool Socket::peer_is_gone(std::chrono::seconds silence) const {
  tcp_info info{};
  socklen_t length = sizeof info;
  if (::getsockopt(descriptor_.get(), IPPROTO_TCP, TCP_INFO, &info, &length) != 0) {
    return false;
  }
  // While the peer's window is full, the kernel sends only window probes. The peer may be silent because none was due.
  const bool window_full = info.tcpi_backoff > 0 && info.tcpi_retransmits == 0;
  const auto allowed = window_full && !backoff_limited_ ? 2 * kLongestBackoff + silence : silence;
  return info.tcpi_state == TCP_CLOSE ||
         std::chrono::milliseconds(std::min(info.tcpi_last_ack_recv, info.tcpi_last_data_recv)) >= allowed;
}

}  // namespace khazana::transport

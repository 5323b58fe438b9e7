#include "tools/development/bench/loopback.h"

#include <netinet/in.h>
#include <netinet/tcp.h>
#include <sys/socket.h>

#include <array>
#include <system_error>

namespace khazana::tools::bench {
namespace {

sockaddr_in on_loopback(Port port) {
  return {.sin_family = AF_INET, .sin_port = htons(port), .sin_addr = {htonl(INADDR_LOOPBACK)}};
}

void turn_on(const Descriptor& socket, int level, int option) {
  const int on = 1;
  ::setsockopt(socket.number(), level, option, &on, sizeof on);
}

}  // namespace

Descriptor reserve_port() {
  Descriptor socket(::socket(AF_INET, SOCK_STREAM | SOCK_CLOEXEC | SOCK_NONBLOCK, 0), "a port");
  const sockaddr_in address = on_loopback(0);
  if (socket.number() < 0 ||
      ::bind(socket.number(), reinterpret_cast<const sockaddr*>(&address), sizeof address) != 0) {
    throw std::system_error(errno, std::generic_category(), "cannot reserve a port");
  }
  turn_on(socket, SOL_SOCKET, SO_REUSEADDR);
  return socket;
}

Port port_of(const Descriptor& socket) {
  sockaddr_in address{};
  socklen_t length = sizeof address;
  ::getsockname(socket.number(), reinterpret_cast<sockaddr*>(&address), &length);
  return ntohs(address.sin_port);
}

std::string address_of(Port port) { return "127.0.0.1:" + std::to_string(port); }

void send_without_delay(const Descriptor& socket) { turn_on(socket, IPPROTO_TCP, TCP_NODELAY); }

Result<Descriptor> connect_to(Port port) {
  Descriptor socket(::socket(AF_INET, SOCK_STREAM | SOCK_CLOEXEC, 0), address_of(port));
  const sockaddr_in address = on_loopback(port);
  if (socket.number() < 0 ||
      ::connect(socket.number(), reinterpret_cast<const sockaddr*>(&address), sizeof address) != 0) {
    return local_failure("connect to", socket.name());
  }
  send_without_delay(socket);
  const timeval timeout{.tv_sec = kTimeout.count()};
  ::setsockopt(socket.number(), SOL_SOCKET, SO_RCVTIMEO, &timeout, sizeof timeout);
  return socket;
}

void receive(const Descriptor& socket, std::string& out) {
  std::array<char, 16384> buffer;
  const ssize_t count = ::recv(socket.number(), buffer.data(), buffer.size(), 0);
  if (count <= 0) {
    const bool silent = count < 0 && errno == EAGAIN;
    throw std::runtime_error(socket.name() + (silent ? " does not answer" : " closed the connection"));
  }
  out.append(buffer.data(), static_cast<std::size_t>(count));
}

}  // namespace khazana::tools::bench

#include "kserver/net/listener.h"

#include <fmt/format.h>
#include <netinet/in.h>
#include <sys/socket.h>

#include <stdexcept>
#include <utility>

#include "khazana/limits.h"
#include "kserver/net/log.h"

namespace khazana::net {
namespace {

using transport::Descriptor;
using transport::Endpoint;

/// Keeps a flood of new connections from stalling the existing ones.
constexpr int kAcceptsPerTurn = 64;
constexpr std::chrono::milliseconds kStarvedPause{100};

/// On failure, returns an empty descriptor and leaves the cause in errno.
Descriptor listen_on(const Endpoint& endpoint) {
  Descriptor socket = endpoint.open_socket();
  if (!socket) {
    return socket;
  }
  const int yes = 1;
  const int no = 0;
  ::setsockopt(socket.get(), SOL_SOCKET, SO_REUSEADDR, &yes, sizeof yes);
  if (endpoint.raw()->sa_family == AF_INET6) {
    ::setsockopt(socket.get(), IPPROTO_IPV6, IPV6_V6ONLY, &no, sizeof no);
  }
  if (::bind(socket.get(), endpoint.raw(), endpoint.length()) != 0 || ::listen(socket.get(), limits::kClients) != 0) {
    return {};
  }
  return socket;
}

std::uint16_t port_of(const Descriptor& socket) {
  sockaddr_in6 bound{};  // An IPv4 address is shorter, and has its port in the same place.
  socklen_t length = sizeof bound;
  ::getsockname(socket.get(), reinterpret_cast<sockaddr*>(&bound), &length);
  return ntohs(bound.sin6_port);
}

[[noreturn]] void throw_cannot_listen(const transport::Address& address, std::string_view why) {
  throw std::runtime_error(fmt::format("cannot listen on {}: {}", printable(to_string(address)), why));
}

transport::ResolvedAddress resolved(const transport::Address& address) {
  Result<transport::Endpoints> endpoints = transport::resolve(address);
  if (!endpoints) {
    throw_cannot_listen(address, endpoints.error().message);
  }
  return {address, std::move(*endpoints)};
}

}  // namespace

Listener::Listener(transport::Loop& loop, const transport::Address& address, OnAccept on_accept)
    : Listener(loop, resolved(address), std::move(on_accept)) {}

Listener::Listener(transport::Loop& loop, const transport::ResolvedAddress& address, OnAccept on_accept)
    : address_(address), on_accept_(std::move(on_accept)), retry_(loop, [this] { set_accepting(true); }) {
  remove_socket_file();
  open_sockets(address.endpoints);
  for (const Descriptor& socket : sockets_) {
    watches_.emplace_back(loop, socket, [this, &socket](transport::Readiness) { accept_from(socket); });
  }
  set_accepting(true);
}

Listener::~Listener() { remove_socket_file(); }

void Listener::open_sockets(transport::Endpoints endpoints) {
  int error = 0;
  for (Endpoint& endpoint : endpoints) {
    endpoint.set_port(address_.port);
    if (Descriptor socket = listen_on(endpoint)) {
      address_.port = address_.is_unix() ? 0 : port_of(socket);
      sockets_.push_back(std::move(socket));
    } else if (error = errno; error != EADDRNOTAVAIL && error != EAFNOSUPPORT) {
      // Those two errors are ignored, because "localhost" resolves to ::1 even where IPv6 is disabled.
      throw_cannot_listen(address_, transport::error_text(error));
    }
  }
  if (sockets_.empty()) {
    throw_cannot_listen(address_, transport::error_text(error));
  }
}

void Listener::accept_from(const Descriptor& socket) {
  for (int i = 0; i < kAcceptsPerTurn; ++i) {
    if (Descriptor accepted{::accept4(socket.get(), nullptr, nullptr, SOCK_NONBLOCK | SOCK_CLOEXEC)}) {
      on_accept_(std::move(accepted));
    } else if (errno == EAGAIN) {
      starved_ = false;
      return;
    } else if (errno == EMFILE || errno == ENFILE || errno == ENOBUFS || errno == ENOMEM) {
      if (!std::exchange(starved_, true)) {
        log(core::LogLevel::warning, fmt::format("new connections must wait: {}", transport::error_text()));
      }
      // The socket stays readable, so watching it would spin.
      set_accepting(false);
      retry_.start(kStarvedPause);
      return;
    }
  }
}

void Listener::set_accepting(bool accepting) {
  for (transport::ReadinessWatch& watch : watches_) {
    watch.want({.read = accepting});
  }
}

void Listener::remove_socket_file() const {
  if (address_.is_unix()) {
    ::unlink(address_.path.c_str());
  }
}

}  // namespace khazana::net

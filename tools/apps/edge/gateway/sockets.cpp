#include "tools/apps/edge/gateway/sockets.h"

#include <arpa/inet.h>
#include <fmt/format.h>
#include <netdb.h>
#include <netinet/in.h>
#include <sys/socket.h>

#include <charconv>
#include <memory>

#include "khazana/text.h"

namespace khazana::tools::edge::gateway {
namespace {

using Addresses = std::unique_ptr<addrinfo, decltype(&::freeaddrinfo)>;

Result<Addresses> resolve(const std::string& address) {
  const std::size_t colon = address.rfind(':');
  const std::string port = colon == std::string::npos ? "" : address.substr(colon + 1);
  const std::string host = address.substr(0, colon);
  const bool bracketed = host.starts_with('[') && host.ends_with(']');
  std::uint16_t number = 0;
  const auto [stop, error] = std::from_chars(port.data(), port.data() + port.size(), number);
  if (error != std::errc() || *stop != '\0' || host.empty() || (!bracketed && host.find(':') != std::string::npos)) {
    return fail(ErrorCode::invalid, in_quotes(address) + " is not HOST:PORT or [IPv6]:PORT, with a port up to 65535");
  }
  const addrinfo hints{.ai_flags = AI_NUMERICSERV, .ai_socktype = SOCK_STREAM};
  const std::string name = bracketed ? host.substr(1, host.size() - 2) : host;
  addrinfo* found = nullptr;
  if (const int failure = ::getaddrinfo(name.c_str(), port.c_str(), &hints, &found); failure != 0) {
    return fail(ErrorCode::invalid, fmt::format("cannot find {}: {}", in_quotes(name), ::gai_strerror(failure)));
  }
  return Addresses(found, ::freeaddrinfo);
}

Result<Listener> bind_listener(const addrinfo& place, const std::string& address) {
  Descriptor socket(::socket(place.ai_family, SOCK_STREAM | SOCK_CLOEXEC | SOCK_NONBLOCK, 0), address);
  const int yes = 1;
  sockaddr_in6 bound{};  // IPv4 has its port at the same place.
  socklen_t length = sizeof bound;
  if (socket.number() < 0 || ::setsockopt(socket.number(), SOL_SOCKET, SO_REUSEADDR, &yes, sizeof yes) != 0 ||
      ::bind(socket.number(), place.ai_addr, place.ai_addrlen) != 0 || ::listen(socket.number(), SOMAXCONN) != 0 ||
      ::getsockname(socket.number(), reinterpret_cast<sockaddr*>(&bound), &length) != 0) {
    return local_failure("listen on", address);
  }
  const std::uint16_t port = ntohs(bound.sin6_port);
  return Listener{std::move(socket), fmt::format("{}:{}", address.substr(0, address.rfind(':')), port), port};
}

}  // namespace

Result<Listener> listen_on(const std::string& address) {
  return resolve(address).and_then([&](const Addresses& places) {
    Result<Listener> listener = bind_listener(*places, address);
    for (const addrinfo* next = places->ai_next; !listener && next != nullptr; next = next->ai_next) {
      listener = bind_listener(*next, address);
    }
    return listener;
  });
}

bool is_listening(std::uint16_t port) {
  const Descriptor socket(::socket(AF_INET, SOCK_STREAM | SOCK_CLOEXEC, 0), "a probe");
  const sockaddr_in place{.sin_family = AF_INET, .sin_port = htons(port), .sin_addr = {htonl(INADDR_LOOPBACK)}};
  const timeval timeout{.tv_sec = 1};
  ::setsockopt(socket.number(), SOL_SOCKET, SO_SNDTIMEO, &timeout, sizeof timeout);
  return ::connect(socket.number(), reinterpret_cast<const sockaddr*>(&place), sizeof place) == 0;
}

}  // namespace khazana::tools::edge::gateway

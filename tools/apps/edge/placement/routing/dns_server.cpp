#include "tools/apps/edge/placement/routing/dns_server.h"

#include <netinet/in.h>
#include <sys/epoll.h>

#include <algorithm>
#include <array>
#include <span>
#include <utility>

#include "tools/apps/edge/gateway/sockets.h"
#include "tools/apps/edge/placement/pending_call.h"

namespace khazana::tools::edge::placement {
namespace {

constexpr std::size_t kLengthBytes = 2;
constexpr std::size_t kMostQueryBytes = 4096;

Result<Descriptor> bind_datagrams(const Endpoint& endpoint) {
  const sockaddr_storage address = endpoint.socket_address();
  Descriptor socket(::socket(address.ss_family, SOCK_DGRAM | SOCK_CLOEXEC | SOCK_NONBLOCK, 0), endpoint.text());
  const bool is_v6 = endpoint.address.is_v6;
  const int yes = 1;
  if (socket.number() < 0 ||
      ::setsockopt(socket.number(), is_v6 ? IPPROTO_IPV6 : IPPROTO_IP, is_v6 ? IPV6_RECVPKTINFO : IP_PKTINFO, &yes,
                   sizeof yes) != 0 ||
      ::bind(socket.number(), reinterpret_cast<const sockaddr*>(&address), sizeof address) != 0) {
    return local_failure("listen for UDP on", endpoint.text());
  }
  return socket;
}

IpAddress address_of(const sockaddr_storage& sender) {
  return IpAddress::of(reinterpret_cast<const sockaddr&>(sender));
}

/// The length of the first message of a stream, once all of that has come.
std::optional<std::size_t> whole_message_in(std::string_view input) {
  if (input.size() < kLengthBytes) {
    return std::nullopt;
  }
  const std::size_t length = static_cast<unsigned char>(input[0]) * 256U + static_cast<unsigned char>(input[1]);
  return input.size() >= kLengthBytes + length ? std::optional(length) : std::nullopt;
}

}  // namespace

void forget_interface(msghdr& message) {
  for (cmsghdr* each = CMSG_FIRSTHDR(&message); each != nullptr; each = CMSG_NXTHDR(&message, each)) {
    if (each->cmsg_level == IPPROTO_IP && each->cmsg_type == IP_PKTINFO) {
      reinterpret_cast<in_pktinfo*>(CMSG_DATA(each))->ipi_ifindex = 0;
    } else if (each->cmsg_level == IPPROTO_IPV6 && each->cmsg_type == IPV6_PKTINFO) {
      auto& arrival = *reinterpret_cast<in6_pktinfo*>(CMSG_DATA(each));
      arrival.ipi6_ifindex = IN6_IS_ADDR_LINKLOCAL(&arrival.ipi6_addr) ? arrival.ipi6_ifindex : 0;
    }
  }
}

Result<DnsServer> DnsServer::listen(Endpoint endpoint) {
  constexpr int kPortsToTry = 16;
  for (int tries = endpoint.port == 0 ? kPortsToTry : 1;; --tries) {
    Result<gateway::Listener> listener = gateway::listen_on(endpoint.text());
    Result<Descriptor> udp = listener.and_then([&](const auto& tcp) {
      return bind_datagrams({endpoint.address, tcp.port});
    });
    if (!udp && listener && tries > 1) {
      continue;
    }
    if (!udp) {
      return fail(udp.error());
    }
    DnsServer server;
    server.endpoint_ = {endpoint.address, listener->port};
    server.udp_ = std::move(*udp);
    server.tcp_ = std::move(listener->socket);
    server.poller_ = Descriptor(::epoll_create1(EPOLL_CLOEXEC), "a poller");
    if (server.poller_.number() < 0) {
      return local_failure("create", "a poller");
    }
    server.watch(server.udp_, EPOLL_CTL_ADD, false);
    server.watch(server.tcp_, EPOLL_CTL_ADD, false);
    return server;
  }
}

void DnsServer::turn(const Responder& respond, const Wakeup& wakeup) {
  std::array<epoll_event, 64> events{};
  wakeup.wait_for_input(poller_.number(), steady_now() + kIdleTime);
  const int count = ::epoll_wait(poller_.number(), events.data(), events.size(), 0);
  for (const epoll_event& event : std::span(events).first(std::max(count, 0))) {
    const int ready = event.data.fd;
    if (ready == udp_.number()) {
      answer_datagram(respond);
    } else if (ready == tcp_.number()) {
      accept_connection();
    } else {
      connections_.remove_if(
          [&](Connection& each) { return each.socket.number() == ready && !converse(each, respond); });
    }
  }
  connections_.remove_if(
      [oldest = steady_now() - kIdleTime](const Connection& each) { return each.answered_at < oldest; });
}

void DnsServer::watch(const Descriptor& socket, int operation, bool for_output) const {
  epoll_event event{.events = for_output ? EPOLLOUT : EPOLLIN, .data = {.fd = socket.number()}};
  ::epoll_ctl(poller_.number(), operation, socket.number(), &event);
}

void DnsServer::answer_datagram(const Responder& respond) const {
  std::array<char, kMostQueryBytes> query;
  alignas(cmsghdr) std::array<char, CMSG_SPACE(sizeof(in6_pktinfo))> arrival{};
  sockaddr_storage sender{};
  iovec bytes{query.data(), query.size()};
  msghdr message{&sender, sizeof sender, &bytes, 1, arrival.data(), arrival.size()};
  const ssize_t size = ::recvmsg(udp_.number(), &message, 0);
  if (size < 0) {
    return;
  }
  if (auto reply = respond({query.data(), static_cast<std::size_t>(size)}, address_of(sender), true)) {
    // With `arrival` it leaves from the address that was asked, on a machine that has several.
    forget_interface(message);
    bytes = {reply->data(), reply->size()};
    ::sendmsg(udp_.number(), &message, 0);
  }
}

void DnsServer::accept_connection() {
  if (connections_.size() >= kMostConnections) {
    connections_.erase(std::ranges::min_element(connections_, {}, &Connection::answered_at));
  }
  sockaddr_storage sender{};
  socklen_t length = sizeof sender;
  const int number =
      ::accept4(tcp_.number(), reinterpret_cast<sockaddr*>(&sender), &length, SOCK_CLOEXEC | SOCK_NONBLOCK);
  if (number >= 0) {
    connections_.push_back({Descriptor(number, "a resolver"), address_of(sender), steady_now()});
    watch(connections_.back().socket, EPOLL_CTL_ADD, false);
  }
}

bool DnsServer::converse(Connection& connection, const Responder& respond) const {
  auto& [socket, sender, answered_at, input, output] = connection;
  if (output.empty()) {
    std::array<char, kMostQueryBytes> piece;
    const ssize_t size = ::recv(socket.number(), piece.data(), piece.size(), 0);
    if (size <= 0) {
      return size < 0 && errno == EAGAIN;
    }
    input.append(piece.data(), size);
  }
  while (const std::optional<std::size_t> length = whole_message_in(input)) {
    const auto reply = respond(std::string_view(input).substr(kLengthBytes, *length), sender, false);
    if (!reply) {
      return false;
    }
    output += std::string{static_cast<char>(reply->size() >> 8U), static_cast<char>(reply->size())} + *reply;
    input.erase(0, kLengthBytes + *length);
    answered_at = steady_now();
  }
  const ssize_t sent = ::send(socket.number(), output.data(), output.size(), MSG_NOSIGNAL);
  if (sent < 0 && errno != EAGAIN) {
    return false;
  }
  output.erase(0, std::max<ssize_t>(sent, 0));
  watch(socket, EPOLL_CTL_MOD, !output.empty());
  return true;
}

}  // namespace khazana::tools::edge::placement

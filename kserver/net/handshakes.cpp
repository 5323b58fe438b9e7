#include "kserver/net/handshakes.h"

#include <arpa/inet.h>
#include <netinet/in.h>

#include <algorithm>
#include <array>
#include <utility>

namespace khazana::net {
namespace {

std::string numeric_host(int family, const void* address) {
  std::array<char, INET6_ADDRSTRLEN> text{};
  ::inet_ntop(family, address, text.data(), text.size());
  return text.data();
}

}  // namespace

Caller caller_of(const transport::Descriptor& socket) {
  sockaddr_storage peer{};
  socklen_t length = sizeof peer;
  if (::getpeername(socket.get(), reinterpret_cast<sockaddr*>(&peer), &length) != 0) {
    return {};
  }
  if (peer.ss_family == AF_INET) {
    const std::string host = numeric_host(AF_INET, &reinterpret_cast<const sockaddr_in*>(&peer)->sin_addr);
    return {host, host};
  }
  in6_addr address = reinterpret_cast<const sockaddr_in6*>(&peer)->sin6_addr;
  if (IN6_IS_ADDR_V4MAPPED(&address)) {
    const std::string host = numeric_host(AF_INET, &address.s6_addr32[3]);
    return {host, host};
  }
  const std::string host = numeric_host(AF_INET6, &address);
  address.s6_addr32[2] = address.s6_addr32[3] = 0;
  return {host, numeric_host(AF_INET6, &address)};
}

std::optional<core::ConnectionId> Handshakes::add(core::ConnectionId id, Caller caller) {
  by_network_[caller.network].insert(id);
  callers_.emplace(id, std::move(caller));
  if (callers_.size() <= limits_.count) {
    return std::nullopt;
  }
  const auto by_count_then_age = [](const auto& left, const auto& right) {
    return std::pair(left.second.size(), *right.second.begin()) < std::pair(right.second.size(), *left.second.begin());
  };
  return *std::ranges::max_element(by_network_, by_count_then_age)->second.begin();
}

void Handshakes::remove(core::ConnectionId id) {
  if (const auto entry = callers_.extract(id)) {
    const auto network = by_network_.find(entry.mapped().network);
    network->second.erase(id);
    if (network->second.empty()) {
      by_network_.erase(network);
    }
  }
}

std::string Handshakes::host_of(core::ConnectionId id) const {
  const auto found = callers_.find(id);
  return found == callers_.end() ? "" : found->second.host;
}

}  // namespace khazana::net

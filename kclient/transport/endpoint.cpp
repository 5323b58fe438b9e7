#include "kclient/transport/endpoint.h"

#include <arpa/inet.h>
#include <fcntl.h>
#include <fmt/format.h>
#include <sys/un.h>

#include <algorithm>
#include <cstring>
#include <filesystem>
#include <memory>
#include <optional>

#include "khazana/standard_streams.h"

namespace khazana::transport {
namespace {

constexpr std::size_t kSocketPathBytes = sizeof(sockaddr_un::sun_path) - 1;

const in6_addr* ipv6_of(const sockaddr* raw) {
  return raw->sa_family == AF_INET6 ? &reinterpret_cast<const sockaddr_in6*>(raw)->sin6_addr : nullptr;
}

/// In host byte order.
std::optional<std::uint32_t> ipv4_of(const sockaddr* raw) {
  if (raw->sa_family == AF_INET) {
    return ntohl(reinterpret_cast<const sockaddr_in*>(raw)->sin_addr.s_addr);
  }
  if (const in6_addr* ipv6 = ipv6_of(raw); ipv6 != nullptr && IN6_IS_ADDR_V4MAPPED(ipv6)) {
    return ntohl(ipv6->s6_addr32[3]);
  }
  return std::nullopt;
}

/// Without repeats.
Endpoints endpoints_in(const addrinfo* list) {
  Endpoints endpoints;
  for (; list != nullptr; list = list->ai_next) {
    const auto same = [list](const Endpoint& known) {
      return known.length() == list->ai_addrlen && std::memcmp(known.raw(), list->ai_addr, known.length()) == 0;
    };
    if (std::ranges::none_of(endpoints, same)) {
      endpoints.emplace_back(*list);
    }
  }
  return endpoints;
}

Result<Endpoints> resolve_host(const Address& address) {
  const addrinfo hints{.ai_flags = AI_NUMERICSERV, .ai_socktype = SOCK_STREAM};
  addrinfo* list = nullptr;
  if (const int error = getaddrinfo(address.host.c_str(), std::to_string(address.port).c_str(), &hints, &list)) {
    return fail(ErrorCode::unavailable, fmt::format("cannot find the host: {}", gai_strerror(error)));
  }
  const std::unique_ptr<addrinfo, decltype(&freeaddrinfo)> owned(list, freeaddrinfo);
  return endpoints_in(list);
}

}  // namespace

Endpoint::Endpoint(const addrinfo& found) : length_(found.ai_addrlen) {
  std::memcpy(&storage_, found.ai_addr, length_);
}

Result<Endpoint> Endpoint::of_path(const std::string& path) {
  Endpoint endpoint;
  std::string reachable = path;
  if (const std::filesystem::path whole(path); path.size() > kSocketPathBytes && whole.has_parent_path()) {
    Descriptor folder(::open(whole.parent_path().c_str(), O_PATH | O_DIRECTORY | O_CLOEXEC));
    if (!folder) {
      return fail(ErrorCode::unavailable, error_text());
    }
    reachable = fmt::format("/proc/self/fd/{}/{}", folder.get(), whole.filename().string());
    endpoint.folder_ = std::make_shared<Descriptor>(std::move(folder));
  }
  if (reachable.size() > kSocketPathBytes) {
    return fail(ErrorCode::invalid, "the last part of the path is too long for a socket");
  }
  sockaddr_un local{.sun_family = AF_UNIX};
  reachable.copy(std::data(local.sun_path), kSocketPathBytes);
  std::memcpy(&endpoint.storage_, &local, sizeof local);
  endpoint.length_ = sizeof local;
  return endpoint;
}

Descriptor Endpoint::open_socket() const { return Descriptor::unshared_socket(storage_.ss_family); }

void Endpoint::set_port(std::uint16_t port) {
  if (storage_.ss_family == AF_INET) {
    reinterpret_cast<sockaddr_in*>(&storage_)->sin_port = htons(port);
  } else if (storage_.ss_family == AF_INET6) {
    reinterpret_cast<sockaddr_in6*>(&storage_)->sin6_port = htons(port);
  }
}

bool Endpoint::is_loopback() const {
  if (const auto ipv4 = ipv4_of(raw())) {
    return *ipv4 >> IN_CLASSA_NSHIFT == IN_LOOPBACKNET;
  }
  const in6_addr* ipv6 = ipv6_of(raw());
  return ipv6 != nullptr && IN6_IS_ADDR_LOOPBACK(ipv6);
}

bool Endpoint::is_wildcard() const {
  const in6_addr* ipv6 = ipv6_of(raw());
  return ipv4_of(raw()) == INADDR_ANY || (ipv6 != nullptr && IN6_IS_ADDR_UNSPECIFIED(ipv6));
}

bool needs_lookup(const Address& address) {
  in_addr parsed{};
  return !address.is_unix() && address.host.find(':') == std::string::npos &&
         inet_pton(AF_INET, address.host.c_str(), &parsed) != 1;
}

Result<Endpoints> resolve(const Address& address) {
  occupy_standard_descriptors();
  if (!address.is_unix()) {
    return resolve_host(address);
  }
  return Endpoint::of_path(address.path).map([](const Endpoint& endpoint) { return Endpoints{endpoint}; });
}

}  // namespace khazana::transport

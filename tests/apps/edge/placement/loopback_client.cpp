#include "tests/apps/edge/placement/loopback_client.h"

#include "tests/cluster/outcomes.h"
#include "tools/apps/edge/ip_address.h"
#include "tools/shared/cli/descriptor.h"

namespace khazana::tools::edge::placement {
namespace {

constexpr std::size_t kMostReplyBytes = 65536;

/// If the connection is refused, using the socket fails.
Descriptor dial(int type, const std::string& address, const std::string& from) {
  const sockaddr_storage own = testing::must(Endpoint::parse(from + ":0")).socket_address();
  const sockaddr_storage other = testing::must(Endpoint::parse(address)).socket_address();
  Descriptor socket(::socket(AF_INET, type | SOCK_CLOEXEC, 0), address);
  REQUIRE(::bind(socket.number(), reinterpret_cast<const sockaddr*>(&own), sizeof own) == 0);
  std::ignore = ::connect(socket.number(), reinterpret_cast<const sockaddr*>(&other), sizeof other);
  return socket;
}

void send_all(const Descriptor& socket, const std::string& bytes) {
  ::send(socket.number(), bytes.data(), bytes.size(), MSG_NOSIGNAL);
}

std::string between(const std::string& text, const std::string& before, const std::string& after) {
  const std::size_t found = text.find(before);
  const std::string rest = found == std::string::npos ? "" : text.substr(found + before.size());
  return after.empty() ? rest : rest.substr(0, rest.find(after));
}

}  // namespace

Page fetch(const std::string& url, const std::string& from) {
  const std::string address = between(url, "http://", "/");
  const Descriptor socket = dial(SOCK_STREAM, address, from);
  send_all(socket, "GET " + between(url, address, "") + " HTTP/1.0\r\n\r\n");
  const std::string reply = socket.read(kMostReplyBytes).value_or("");
  return {std::stoi('0' + between(reply, " ", " ")), between(reply, "Location: ", "\r\n"),
          between(reply, "\r\n\r\n", "")};
}

std::string ask_over_udp(const std::string& address, const std::string& query, const std::string& from) {
  const Descriptor socket = dial(SOCK_DGRAM, address, from);
  const timeval timeout{.tv_sec = testing::kPatience.count()};
  ::setsockopt(socket.number(), SOL_SOCKET, SO_RCVTIMEO, &timeout, sizeof timeout);
  send_all(socket, query);
  std::string reply(kMostReplyBytes, '\0');
  const ssize_t size = ::recv(socket.number(), reply.data(), reply.size(), 0);
  REQUIRE(size > 0);
  return reply.substr(0, size);
}

std::string ask_over_tcp(const std::string& address, const std::string& query, const std::string& from) {
  const Descriptor socket = dial(SOCK_STREAM, address, from);
  send_all(socket, std::string{'\0', static_cast<char>(query.size())} + query);
  ::shutdown(socket.number(), SHUT_WR);
  return testing::must(socket.read(kMostReplyBytes)).substr(2);
}

}  // namespace khazana::tools::edge::placement

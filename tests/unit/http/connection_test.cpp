#include "kserver/http/connection.h"

#include <doctest/doctest.h>
#include <sys/socket.h>

namespace khazana::http {
namespace {

class LargeReplies final : public Handler {
  void on_request(std::shared_ptr<Exchange> exchange) override {
    exchange->answer(text_reply(kOk, std::string(16 * limits::kMiB, 'x')));
  }
};

TEST_CASE("a client that reads too slowly for epoll to notice keeps its connection, until it stops reading") {
  std::array<int, 2> ends{};
  REQUIRE(::socketpair(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0, ends.data()) == 0);
  const transport::Descriptor client(ends[0]);
  LargeReplies handler;
  Connection::Context context{{}, handler};
  Connection connection(context, transport::Descriptor(ends[1]), "client", [] {});
  constexpr std::string_view kRequest = "GET / HTTP/1.1\r\nHost: a\r\n\r\n";
  REQUIRE(::send(client.get(), kRequest.data(), kRequest.size(), 0) > 0);
  REQUIRE_FALSE(connection.advance());

  std::string piece(96 * limits::kKiB, '\0');
  for (int period = 0; period < 5; ++period) {
    REQUIRE(::recv(client.get(), piece.data(), piece.size(), 0) > 0);
    connection.expire();
    REQUIRE_FALSE(connection.is_over());
  }
  connection.expire();
  CHECK(connection.is_over());
}

}  // namespace
}  // namespace khazana::http

#include "tests/unit/kclient/mock_server.h"

#include <poll.h>
#include <sys/socket.h>
#include <sys/un.h>

#include <array>

namespace khazana::testing {
namespace {

void wait_until_readable(const transport::Descriptor& descriptor) {
  pollfd wanted{descriptor.get(), POLLIN, 0};
  REQUIRE(::poll(&wanted, 1, std::chrono::milliseconds(kPatience).count()) == 1);
}

}  // namespace

MockServer::MockServer() : listener_(::socket(AF_UNIX, SOCK_STREAM, 0)) {
  sockaddr_un address{AF_UNIX};
  scratch_.path("socket").copy(address.sun_path, sizeof address.sun_path - 1);
  REQUIRE(::bind(listener_.get(), reinterpret_cast<const sockaddr*>(&address), sizeof address) == 0);
  REQUIRE(::listen(listener_.get(), 8) == 0);
}

Client MockServer::connect(Duration timeout) const { return must(Client::connect({address(), timeout})); }

schema::Message MockServer::next_message() {
  std::array<char, 65536> buffer{};
  while (true) {
    if (auto message = must(frames_.next())) {
      return std::move(*message);
    }
    wait_until_readable(connection_);
    const ssize_t count = ::read(connection_.get(), buffer.data(), buffer.size());
    REQUIRE_MESSAGE(count > 0, "the client hung up");
    frames_.feed({buffer.data(), static_cast<std::size_t>(count)});
  }
}

schema::Request MockServer::receive() {
  if (!connection_) {
    wait_until_readable(listener_);
    connection_ = transport::Descriptor(::accept(listener_.get(), nullptr, nullptr));
    client_id_ = std::get<schema::ClientHello>(next_message()).client;
  }
  return std::get<schema::Request>(next_message());
}

schema::Request MockServer::receive_work() {
  while (true) {
    schema::Request asked = receive();
    if (const auto* read = std::get_if<request::Read>(&asked.body); read == nullptr || read->length > 0) {
      return asked;
    }
  }
}

void MockServer::send(const schema::Message& message) {
  schema::Bytes frame;
  must(schema::append_frame(message, frame));
  REQUIRE(::send(connection_.get(), frame.data(), frame.size(), MSG_NOSIGNAL) == static_cast<ssize_t>(frame.size()));
}

void MockServer::expect_nothing_from(const Client& client) {
  Inbox<ServerStatus> status;
  client.async().status(status.callback());
  answer(expect<request::Inspect>(), reply::ServerStatus{});
  must(status.take());
}

void MockServer::hang_up() {
  connection_ = {};
  frames_ = {};
}

void MockServer::vanish() {
  listener_ = {};
  hang_up();
}

}  // namespace khazana::testing

#include <poll.h>
#include <sys/socket.h>

#include <array>

#include "kclient/transport/endpoint.h"
#include "schema/frame.h"
#include "tests/cluster/cluster.h"

namespace khazana::testing {
namespace {

using namespace std::string_literals;

std::string frame_of(const schema::Message& message) {
  std::string frame;
  must(schema::append_frame(message, frame));
  return frame;
}

/// The first message that the server sends on a connection on which `bytes` were sent, once `event` has happened on it.
schema::Message answer_to(const Server& server, const std::string& bytes, short event, bool then_end = false) {
  const transport::Endpoint endpoint =
      must(transport::parse_address(server.address()).and_then(transport::resolve)).front();
  const transport::Descriptor connection(::socket(AF_INET, SOCK_STREAM | SOCK_CLOEXEC, 0));
  REQUIRE(::connect(connection.get(), endpoint.raw(), endpoint.length()) == 0);
  ::send(connection.get(), bytes.data(), bytes.size(), MSG_NOSIGNAL);
  if (then_end) {
    ::shutdown(connection.get(), SHUT_WR);
  }

  pollfd wanted{connection.get(), event, 0};
  REQUIRE(::poll(&wanted, 1, std::chrono::milliseconds(kPatience).count()) == 1);
  std::array<char, 4096> buffer{};
  const ssize_t count = ::recv(connection.get(), buffer.data(), buffer.size(), 0);
  REQUIRE(count > 0);
  schema::FrameReader reader;
  reader.feed({buffer.data(), static_cast<std::size_t>(count)});
  return must(reader.next()).value();
}

/// The Refusal with which the server ends a connection on which `bytes` were sent.
Error refusal_of(const Server& server, const std::string& bytes, bool then_end = false) {
  return std::get<schema::Refusal>(answer_to(server, bytes, POLLRDHUP, then_end)).error;
}

TEST_CASE("a message from a later release is skipped, and a request from one is answered") {
  Cluster cluster{"home"};
  const std::string bytes = frame_of(schema::ClientHello{.client = schema::ClientId{1}}) +
                            frame_of(schema::Unrecognized{99}) +
                            frame_of(schema::Request{.number = 7, .body = schema::Unrecognized{99}});

  const auto reply = std::get<schema::Reply>(answer_to(cluster["home"], bytes, POLLIN));
  CHECK(reply.number == 7);
  CHECK(std::get<Error>(reply.body).reason == Reason::unsupported);
}

TEST_CASE("a frame that cannot be taken gets the reason, and closes that connection and nothing else") {
  Cluster cluster{"home"};
  const Server& home = cluster["home"];
  const Client client = home.connect();
  Session bystander = must(client.open_region("/file", 0, 0, Mode::write, {.create = Creation{}}));
  must(bystander.replace("unharmed"));
  const std::string hello = frame_of(schema::ClientHello{.client = schema::ClientId{1}});
  std::string of_a_later_release = hello;
  of_a_later_release[16] = 99;

  const std::vector<std::pair<std::string, std::string>> reasons{
      {"GET / HTTP/1.1\r\n\r\n", "not Khazana's protocol"},
      {noise(4096), "not Khazana's protocol"},
      {"KHZN\xf8\xff\xff\xff" + noise(100'000), "over the limit of 64MiB"},
      {"KHZN\x0c\0\0\0"s, "multiple of 8"},
      {"KHZN\x40\0\0\0"s + std::string(64, '\xff'), "malformed message"},
      {"KHZP\x08\0\0\0"s + std::string(8, '\xff'), "malformed packed frame"},
      {of_a_later_release, "the first message must be"},
      {frame_of(schema::Request{}), "the first message must be"},
      {hello + hello, "only requests"}};
  for (const auto& [bytes, reason] : reasons) {
    const Error error = refusal_of(home, bytes);
    CHECK(error.code == ErrorCode::invalid);
    CHECK_MESSAGE(contains(error.message, reason), error.message);
  }
  CHECK(contains(refusal_of(home, hello + hello.substr(0, 20), true).message, "in the middle of a frame"));

  must(bystander.close());
  CHECK(must(client.read("/file")).bytes == "unharmed");
}

}  // namespace
}  // namespace khazana::testing

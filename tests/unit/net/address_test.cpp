#include "kclient/transport/address.h"

#include <doctest/doctest.h>

#include "kclient/transport/endpoint.h"

namespace khazana::transport {
namespace {

TEST_CASE("every form of address is written as it was read") {
  for (const std::string text :
       {"127.0.0.1:7400", "tokyo.example:1", "a:0", "[::1]:65535", "[fe80::1%lo]:80", "unix:a:b"}) {
    CHECK(to_string(parse_address(text).value()) == text);
  }
  CHECK(parse_address("[::1]:9").value() == Address{.host = "::1", .port = 9});
  CHECK(parse_address("unix:/run/k").value() == Address{.path = "/run/k"});
}

TEST_CASE("a bad address is refused in one line") {
  for (const std::string text : {"", "host", ":7400", "host:", "host:65536", "host:-1", "host:7x", "::1:7400", "[::1]",
                                 "[host]:1", "a b:1", "a\n:1", "unix:", "http://host:80"}) {
    CAPTURE(text);
    const Result<Address> address = parse_address(text);
    REQUIRE(!address);
    CHECK(address.error().code == ErrorCode::invalid);
    CHECK(address.error().message.find('\n') == std::string::npos);
  }
}

TEST_CASE("loopback and wildcard endpoints are told from the rest") {
  const auto endpoint = [](const char* host) { return std::move(resolve({.host = host}).value().front()); };
  for (const char* host : {"127.0.0.1", "127.9.9.9", "::1", "::ffff:127.0.0.1"}) {
    CHECK((endpoint(host).is_loopback() && !endpoint(host).is_wildcard()));
  }
  for (const char* host : {"0.0.0.0", "::"}) {
    CHECK((!endpoint(host).is_loopback() && endpoint(host).is_wildcard()));
  }
  for (const char* host : {"192.0.2.1", "2001:db8::1"}) {
    CHECK((!endpoint(host).is_loopback() && !endpoint(host).is_wildcard()));
  }
}

TEST_CASE("a socket's name that cannot fit is refused, not cut short") {
  CHECK(!Endpoint::of_path("/" + std::string(200, 'n')));
}

}  // namespace
}  // namespace khazana::transport

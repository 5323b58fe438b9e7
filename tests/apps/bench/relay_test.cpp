#include "tools/development/bench/relay.h"

#include <doctest/doctest.h>
#include <poll.h>
#include <sys/socket.h>

#include <thread>

#include "tools/development/bench/failure.h"
#include "tools/development/bench/load.h"

namespace khazana::tools::bench {
namespace {

Descriptor next_caller(const Descriptor& listener) {
  pollfd wanted{listener.number(), POLLIN, 0};
  REQUIRE(::poll(&wanted, 1, std::chrono::milliseconds(kTimeout).count()) == 1);
  return {::accept(listener.number(), nullptr, nullptr), "the caller"};
}

}  // namespace

TEST_CASE("bytes queue for a wire, and its idle time is not saved up") {
  using std::chrono::milliseconds;
  Wire wire({milliseconds(80), 8'000'000});
  const Clock::time_point start;

  CHECK(wire.send(start, 1000) == start + milliseconds(41));
  CHECK(wire.send(start, 2000) == start + milliseconds(43));
  CHECK(wire.send(start + milliseconds(500), 1000) == start + milliseconds(541));
  CHECK(wire.sent_bytes() == 4000);
  CHECK(Wire({milliseconds(80)}).send(start, 1'000'000) == start + milliseconds(40));
}

TEST_CASE("a relay carries and counts each byte both ways, and passes on the end of each") {
  const Descriptor listener = reserve_port();
  REQUIRE(::listen(listener.number(), 1) == 0);
  Relay relay({std::chrono::milliseconds(2)});
  const Descriptor caller = must(connect_to(relay.route_to(port_of(listener))));
  Descriptor server = next_caller(listener);
  const std::string request = payload(1, 9'000'000);  // More than the relay holds.

  const std::jthread sender([&] {
    if (caller.write(request)) {
      ::shutdown(caller.number(), SHUT_WR);
    }
  });
  const bool arrived_whole = must(server.read(request.size() + 1)) == request;
  CHECK(arrived_whole);
  must(server.write("thanks"));
  must(server.close());

  CHECK(must(caller.read(100)) == "thanks");
  CHECK(relay.carried_bytes() == request.size() + 6);
}

TEST_CASE("a relay hangs up on a caller whose target is not listening") {
  const Descriptor silent = reserve_port();
  Relay relay({});
  const Descriptor caller = must(connect_to(relay.route_to(port_of(silent))));
  CHECK(must(caller.read(1)).empty());
  CHECK(relay.carried_bytes() == 0);
}

}  // namespace khazana::tools::bench

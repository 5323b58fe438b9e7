#include "tools/apps/edge/placement/fleet/networks.h"

#include "tests/cluster/outcomes.h"
#include "tests/cluster/scratch.h"

namespace khazana::tools::edge::placement {
namespace {

using namespace testing;

Result<Networks> networks_of(const std::string& rows) {
  const Scratch files;
  files.write("clients.csv", "network,place\n" + rows);
  return Networks::read(files.path("clients.csv"));
}

TEST_CASE("a client is at the place of the smallest network that holds it") {
  const Networks networks =
      must(networks_of("10.0.0.0/8,Oslo\n10.1.128.0/17,Rome\n10.1.128.7,Lima\n2001:DB8::/32,Tokyo\n::/0,Suva\n"));
  const auto place = [&](std::string_view client) {
    return std::string(networks.place_of(IpAddress::parse(client).value()));
  };
  CHECK(place("10.1.127.255") == "oslo");
  CHECK(place("10.1.128.0") == "rome");
  CHECK(place("10.1.128.7") == "lima");
  CHECK(place("::ffff:10.1.200.1") == "rome");
  CHECK(place("2001:db8:ffff::1") == "tokyo");
  CHECK(place("fe80::1%lo") == "suva");
  CHECK(place("11.0.0.1").empty());
}

TEST_CASE("a bad table of networks is refused with its line and cause") {
  const auto failure_log = [](const std::string& rows) { return networks_of(rows).error().message; };
  for (const std::string network : {"10.0.0/8", "10.0.0.0/33", "10.0.0.0/", "10.0.0.0/8x", "example.org", "::/129"}) {
    CHECK(contains(failure_log(network + ",Oslo\n"), "line 2: \"" + network + "\" is not a network"));
  }
  CHECK(contains(failure_log("10.1.2.3/16,Oslo\n"), "that network is 10.1.0.0/16"));
  CHECK(contains(failure_log("10.0.0.0/8,Oslo\n10.0.0.0/8,Rome\n"), R"(line 3: "10.0.0.0/8" is already in "oslo")"));
  CHECK(contains(failure_log("10.0.0.0/8,\x1b[2J\n"), R"("\x1b[2J" cannot name a place)"));
}

TEST_CASE("an endpoint is an IP address and a port") {
  CHECK(must(Endpoint::parse("[2001:DB8:0::1]:80")).text() == "[2001:db8::1]:80");
  CHECK(must(Endpoint::parse("localhost:65535")).text() == "127.0.0.1:65535");
  for (const char* text :
       {"", "80", ":80", "10.0.0.1", "10.0.0.1:", "10.0.0.1:65536", "::1:80", "[10.0.0.1]:80", "[:80"}) {
    CHECK_MESSAGE(code_of(Endpoint::parse(text)) == ErrorCode::invalid, text);
  }
}

}  // namespace
}  // namespace khazana::tools::edge::placement

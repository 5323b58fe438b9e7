#include <netinet/in.h>

#include <algorithm>
#include <array>
#include <cstring>
#include <random>

#include "kserver/http/url.h"
#include "tests/apps/edge/placement/dns_client.h"
#include "tests/apps/edge/placement/small_fleet.h"
#include "tools/apps/edge/placement/routing/dns_server.h"
#include "tools/apps/edge/placement/routing/redirect.h"
#include "tools/apps/edge/placement/routing/zone.h"

namespace khazana::tools::edge::placement {
namespace {

using namespace std::string_literals;
using namespace testing;

/// The shop serves at east, 192.0.2.1, and at west, 192.0.2.3.
struct Router : SmallFleet {
  Router() {
    report("east", ReplicaState::serving);
    report("west", ReplicaState::serving);
    must(networks.add("10.3.0.0/16", "West"));
    must(networks.add("2001:db8:3::/48", "West"));
  }

  /// The Location, or else the status.
  std::string visit(const std::string& client, const std::string& path = "/shop/", double chance = 0.5) {
    const http::Reply reply = redirect({.client = client, .uri = path + query, .path = http::parse_target(path)->path},
                                       {fleet, root, networks, distances}, chance);
    const auto location = std::ranges::find(reply.headers, "Location", &http::Header::name);
    return location == reply.headers.end() ? std::to_string(reply.status) : location->value;
  }

  std::optional<std::string> respond(const std::string& message, bool is_over_udp = true) {
    return reply_to(message, is_over_udp, [&](const DnsQuestion& question) {
      return zone.answer(question, *IpAddress::parse("10.1.0.1"), {fleet, root, networks, distances}, 0.5);
    });
  }

  void check_answer(const std::string& message, const std::vector<std::string>& parts) {
    const std::string text = dns_text(respond(message).value());
    for (const std::string& part : parts) {
      CHECK_MESSAGE(contains(text, part), part, " is not in\n", text);
    }
  }

  std::string root = "/apps";
  std::string query;
  Networks networks;
  Distances distances;
  Zone zone{
      must(parse_dns_name("Edge.Example")), {must(parse_dns_name("ns.edge.example."))}, IpAddress::parse("192.0.2.53")};
};

TEST_CASE_FIXTURE(Router, "a client is redirected to its own place, and further off as that fills") {
  CHECK(visit("10.3.0.1") == "http://192.0.2.3:80/shop/");
  CHECK(visit("10.9.0.1") == "http://192.0.2.1:80/shop/");
  fleet["west"].report.load = 400;
  CHECK(visit("10.3.0.1", "/shop/", 0.24) == "http://192.0.2.1:80/shop/");
  CHECK(visit("10.3.0.1", "/shop/", 0.26) == "http://192.0.2.3:80/shop/");
}

TEST_CASE_FIXTURE(Router, "only a live gateway whose replica serves is in the answers") {
  SUBCASE("dead") { fleet["west"].is_alive = false; }
  SUBCASE("past delta") { report("west", ReplicaState::stale); }
  SUBCASE("starting") { report("west", ReplicaState::starting); }
  SUBCASE("draining") { report("west", ReplicaState::draining); }
  CHECK(visit("10.3.0.1") == "http://192.0.2.1:80/shop/");
  fleet["east"].is_alive = false;
  CHECK(visit("10.3.0.1") == "503");
  check_answer(dns_query("shop.edge.example", "A"), {"SERVFAIL"});
}

TEST_CASE_FIXTURE(Router, "a redirect keeps the rest of the URL, as the gateway's own root has it") {
  query = "?q=a%20b";
  CHECK(visit("10.3.0.1", "/%73hop/a%2Fb;c//%0D%0A") == "http://192.0.2.3:80/shop/a%2Fb;c//%0D%0A?q=a%20b");
  query = "";
  CHECK(visit("10.3.0.1", "/shopping") == "404");
  fleet["west"].report.root = kShop;
  CHECK(visit("10.3.0.1", "/shop") == "http://192.0.2.3:80/");
  root = kShop;
  CHECK(visit("10.9.0.1", "/cart") == "http://192.0.2.1:80/shop/cart");
}

/// Packet information as a reply carries it.
template <class Info>
Info in_reply(int level, int type, Info info) {
  alignas(cmsghdr) std::array<char, CMSG_SPACE(sizeof info)> control{};
  msghdr message{.msg_control = control.data(), .msg_controllen = control.size()};
  cmsghdr* header = CMSG_FIRSTHDR(&message);
  *header = {.cmsg_len = CMSG_LEN(sizeof info), .cmsg_level = level, .cmsg_type = type};
  std::memcpy(CMSG_DATA(header), &info, sizeof info);
  forget_interface(message);
  std::memcpy(&info, CMSG_DATA(header), sizeof info);
  return info;
}

TEST_CASE("a DNS reply keeps the address that was asked, and its interface only if that is link-local") {
  const in_pktinfo four = in_reply(IPPROTO_IP, IP_PKTINFO, in_pktinfo{.ipi_ifindex = 7, .ipi_spec_dst = {42}});
  CHECK(four.ipi_ifindex == 0);
  CHECK(four.ipi_spec_dst.s_addr == 42);
  const auto interface_for = [](std::string_view address) {
    in6_pktinfo six{.ipi6_ifindex = 7};
    std::ranges::copy(IpAddress::parse(address).value().bytes, six.ipi6_addr.s6_addr);
    return in_reply(IPPROTO_IPV6, IPV6_PKTINFO, six).ipi6_ifindex;
  };
  CHECK(interface_for("2001:db8::1") == 0);
  CHECK(interface_for("fe80::1") == 7);
}

TEST_CASE_FIXTURE(Router, "a client of IPv6 gets an address of its own kind if there is one") {
  CHECK(visit("2001:db8:3::1") == "http://192.0.2.3:80/shop/");
  check_answer(dns_query("shop.edge.example", "AAAA"), {"NOERROR", "ANSWER: 0", "IN SOA"});
  fleet["west"].report.endpoints.push_back(must(Endpoint::parse("[2001:db8::3]:80")));
  CHECK(visit("2001:db8:3::1") == "http://[2001:db8::3]:80/shop/");
  check_answer(dns_query("shop.edge.example", "AAAA"), {"30 IN AAAA 2001:db8::3"});
}

TEST_CASE_FIXTURE(Router, "the zone answers with authority, for its own names only") {
  check_answer(dns_query("sHoP.edge.EXAMPLE", "A"), {"flags: qr aa ", "sHoP.edge.EXAMPLE. 30 IN A 192.0.2.1"});
  check_answer(dns_query("edge.example", "NS"), {"IN NS ns.edge.example."});
  check_answer(dns_query("edge.example", "SOA"), {"ANSWER: 1", "IN SOA ns.edge.example. hostmaster.edge.example."});
  check_answer(dns_query("ns.edge.example", "A"), {"IN A 192.0.2.53"});
  check_answer(dns_query("shop.edge.example", "MX"), {"NOERROR", "ANSWER: 0", "AUTHORITY: 1"});
  check_answer(dns_query("news.edge.example", "A"), {"NXDOMAIN", "flags: qr aa ", "edge.example. 5 IN SOA"});
  check_answer(dns_query("shop.example", "A"), {"REFUSED", "flags: qr ;"});
  check_answer(dns_query("edge.example", "AXFR"), {"REFUSED"});
  root = "/";
  check_answer(dns_query("shop.apps.edge.example", "A"), {"IN A 192.0.2.1"});
  check_answer(dns_query("apps.edge.example", "A"), {"NOERROR", "ANSWER: 0"});
  check_answer(dns_query("apps/shop.edge.example", "A"), {"NXDOMAIN"});
}

TEST_CASE_FIXTURE(Router, "the subnet that a resolver passes on decides, and is the scope of the answer") {
  const std::string query_from_west = dns_query("shop.edge.example", "A", "\0\x08\0\x07\0\x01\x18\0\x0a\x03\0"s);
  check_answer(query_from_west, {"IN A 192.0.2.3"});
  CHECK(respond(query_from_west)->ends_with("\0\x01\x18\x18\x0a\x03\0"s));
  check_answer(dns_query("shop.edge.example", "A", "\0\x08\0\x0a\0\x02\x30\0\x20\x01\x0d\xb8\0\x03"s),
               {"IN A 192.0.2.3"});
  check_answer(dns_query("shop.edge.example", "A", "\0\x08\0\x05\0\x01\xff\0\x0a"s), {"FORMERR"});
}

TEST_CASE_FIXTURE(Router, "a reply that is too long for UDP is truncated") {
  for (const char letter : "abcdefghijkl"s) {
    zone.servers.push_back(must(parse_dns_name(std::string(60, letter) + ".example")));
  }
  check_answer(dns_query("edge.example", "NS"), {"flags: qr tc ", "ANSWER: 0"});
  CHECK(contains(dns_text(respond(dns_query("edge.example", "NS"), false).value()), "ANSWER: 13"));
}

TEST_CASE_FIXTURE(Router, "a damaged query gets a sound reply or none, and a reply gets none") {
  const std::string sound = dns_query("shop.edge.example", "A", "\0\x08\0\x07\0\x01\x18\0\x0a\x03\0"s);
  CHECK_FALSE(respond(respond(sound).value()));
  CHECK_FALSE(respond(sound.substr(0, 11)));
  check_answer(sound.substr(0, 20), {"FORMERR"});
  std::minstd_rand random(1);
  for (int trial = 0; trial < 2000; ++trial) {
    std::string damaged = sound;
    const std::size_t at = random() % damaged.size();
    damaged[at] = static_cast<char>(random() >> 8U);
    if (const auto reply = respond(damaged)) {
      CHECK(contains(dns_text(*reply), "flags: qr"));
    }
  }
}

}  // namespace
}  // namespace khazana::tools::edge::placement

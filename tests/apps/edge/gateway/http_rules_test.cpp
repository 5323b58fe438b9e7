#include "tests/cluster/outcomes.h"
#include "tools/apps/edge/gateway/access_log.h"
#include "tools/apps/edge/gateway/bounds.h"
#include "tools/apps/edge/gateway/files/file_cache.h"
#include "tools/apps/edge/gateway/files/media_type.h"
#include "tools/apps/edge/gateway/root.h"
#include "tools/apps/edge/gateway/site.h"

namespace khazana::tools::edge::gateway {
namespace {

constexpr WallTime kSunday{std::chrono::seconds(784'111'777)};

/// The status for a file of 100 bytes, and the part of it that a 206 has.
std::string outcome(std::vector<http::Header> headers, const std::string& tag = "\"v1\"") {
  const http::Reply reply =
      reply_for({.method = "GET", .headers = std::move(headers)}, Document("a", 100, kSunday, tag));
  return reply.status == 206 ? std::to_string(reply.offset) + '+' + std::to_string(*reply.length)
                             : std::to_string(reply.status);
}

CachedFile cached(const std::string& target, std::size_t bytes) {
  return {.target = target,
          .document = Document(target, bytes, {}, ""),
          .bytes = std::make_shared<std::string>(bytes, 'x')};
}

TEST_CASE("only paths within the root have a URL") {
  CHECK(Root("/apps/").prefix_of("/apps/shop/") == "/shop");
  CHECK(Root("/apps").prefix_of("/apps") == "");
  CHECK(Root("/").prefix_of("/shop") == "/shop");
  CHECK(Root("/").path_of("/shop") == "/shop");
  CHECK(Root("/").path() == "/");
  CHECK_FALSE(Root("/apps").prefix_of("/apps2"));
  CHECK_FALSE(Root("/apps").prefix_of("/apps/../secret"));
}

TEST_CASE("a media type follows the last extension") {
  CHECK(media_type_of("/A.tar.JPG") == "image/jpeg");
  CHECK(media_type_of("/a.html/html") == "application/octet-stream");
}

TEST_CASE("a range is cut to the file, and one that makes no sense is ignored") {
  const std::map<std::string, std::string> outcomes{{"bytes=0-0", "0+1"},
                                                    {"bytes=90-", "90+10"},
                                                    {"BYTES=90-999999999999999999999", "90+10"},
                                                    {"bytes=-10", "90+10"},
                                                    {"bytes=-500", "0+100"},
                                                    {"bytes=100-", "416"},
                                                    {"bytes=999999999999999999999-", "416"},
                                                    {"bytes=-0", "416"},
                                                    {"bytes=5-4", "200"},
                                                    {"bytes=-", "200"},
                                                    {"bytes=a-", "200"},
                                                    {"bytes=0-1,5-6", "200"},
                                                    {"lines=0-1", "200"}};
  for (const auto& each : outcomes) {
    CHECK_MESSAGE(outcome({{"range", each.first}}) == each.second, each.first);
  }
}

TEST_CASE("a tag outranks a date, and only a strong one allows a range") {
  const std::string then = "Sun, 06 Nov 1994 08:49:37 GMT";
  const std::string before = "Sun, 06 Nov 1994 08:49:36 GMT";
  CHECK(outcome({{"If-None-Match", R"("v0", W/"v1")"}}) == "304");
  CHECK(outcome({{"If-None-Match", "\"v0\""}, {"If-Modified-Since", then}}) == "200");
  for (const char* date : {then.c_str(), "Sunday, 06-Nov-94 08:49:37 GMT", "Sun Nov  6 08:49:37 1994"}) {
    CHECK_MESSAGE(outcome({{"If-Modified-Since", date}}) == "304", date);
  }
  CHECK(outcome({{"If-Modified-Since", before}}) == "200");
  CHECK(outcome({{"If-Modified-Since", "Sun, 06 Nov 1994 08:49:38 GMT"}}) == "200");
  CHECK(outcome({{"If-Modified-Since", "today"}}) == "200");
  CHECK(outcome({{"If-Modified-Since", then + ", " + before}}) == "200");
  CHECK(outcome({{"If-None-Match", "\"v0\""}, {"If-None-Match", "\"v1\""}}) == "304");
  CHECK(outcome({{"If-None-Match", "W/\"v1\""}}, "W/\"v1\"") == "200");
  CHECK(outcome({{"If-Match", "W/\"v1\""}}) == "412");
  CHECK(outcome({{"If-Match", "*"}, {"If-Unmodified-Since", before}}) == "200");
  CHECK(outcome({{"If-Unmodified-Since", before}}) == "412");

  const http::Header range{"Range", "bytes=1-2"};
  CHECK(outcome({range, {"If-Range", "\"v1\""}}) == "1+2");
  CHECK(outcome({range, {"If-Range", then}}) == "200");
  CHECK(outcome({range, {"If-Unmodified-Since", then}}) == "200");
  CHECK(outcome({range, {"If-Match", "\"v1\""}}) == "1+2");
  CHECK(outcome({range, {"If-Range", "\"v0\""}}) == "200");
  CHECK(outcome({range, {"If-Range", before}}) == "200");
  CHECK(outcome({range, {"If-Range", "W/\"v1\""}}, "W/\"v1\"") == "200");
}

TEST_CASE("nothing that a client sends can forge a line of the log") {
  const http::Request request{.client = "::1",
                              .received = kSunday,
                              .method = "GET",
                              .uri = "/\"\n\xe9",
                              .version = "HTTP/1.1",
                              .headers = {{"user-agent", "a\\\033[2J"}}};
  CHECK(combined_line(request, 404, 14) ==
        R"(::1 - - [06/Nov/1994:08:49:37 +0000] "GET /\x22\x0A\xE9 HTTP/1.1" 404 14 "-" "a\x5C\x1B[2J")"
        "\n");
}

TEST_CASE("a proxy's client is the nearest hop that is not trusted") {
  TrustedProxies proxies;
  testing::must(proxies.add("10.0.0.0/8, ::1"));
  const auto client = [&](std::string_view hops, std::string_view peer = "10.0.0.1") {
    const std::optional<IpAddress> found = proxies.client_behind(peer, hops);
    return found ? found->text() : "the peer";
  };
  CHECK(client("192.0.2.9, 192.0.2.1:4711,10.0.0.2") == "192.0.2.1");
  CHECK(client("2001:DB8::1", "::1") == "2001:db8::1");
  CHECK(client(R"(for="192.0.2.9, proto=https;For="[2001:db8::1]:80";by=10.0.0.1)") == "2001:db8::1");
  CHECK(client(R"(for=192.0.2.1;host="a,for=192.0.2.9;for=192.0.2.9")") == "192.0.2.1");
  CHECK(client("192.0.2.9, unknown, 10.0.0.2") == "10.0.0.2");
  CHECK(client("192.0.2.9", "192.0.2.1") == "the peer");
  CHECK(client("for=_hidden") == "the peer");
  CHECK_FALSE(proxies.add("proxy.example"));
}

TEST_CASE("hints stay on this host, and within their bound") {
  const std::vector<http::Header> hints = prefetch_hints({"//elsewhere/a", "http://elsewhere/", "/a>\r\n"});
  REQUIRE(hints.size() == 1);
  CHECK(hints[0].value == "</a%3E%0D%0A>; rel=prefetch");
  CHECK(prefetch_hints(std::vector<std::string_view>(1000, "/a")).size() ==
        kHintBytes / std::string_view("</a>; rel=prefetch").size());
}

TEST_CASE("a full cache drops the file that was used longest ago") {
  FileCache cache(25'000);
  cache.keep(cached("/a", 10'000));
  cache.keep(cached("/b", 10'000));
  cache.keep(cached("/b", 9'000));
  CHECK(cache.find("/a"));
  cache.keep(cached("/c", 10'000));
  CHECK(cache.find("/a"));
  CHECK_FALSE(cache.find("/b"));
  CHECK(cache.find("/c"));
}

}  // namespace
}  // namespace khazana::tools::edge::gateway

#include "tests/cluster/outcomes.h"
#include "tools/edge/gateway/access_log.h"
#include "tools/edge/gateway/bounds.h"
#include "tools/edge/gateway/file_cache.h"
#include "tools/edge/gateway/media_type.h"
#include "tools/edge/gateway/root.h"
#include "tools/edge/gateway/site.h"
#include "tools/edge/gateway/url.h"

namespace khazana::tools::edge::gateway {
namespace {

constexpr WallTime kSunday{std::chrono::seconds(784'111'777)};

std::string path_in(std::string_view uri) { return parse_target(uri).value_or(Target{"refused"}).path; }

/// The status for a file of 100 bytes, and the part of it that a 206 has.
std::string outcome(std::vector<Header> headers, const std::string& tag = "\"v1\"") {
  const Reply reply = reply_for({.method = "GET", .headers = std::move(headers)}, Document("a", 100, kSunday, tag));
  return reply.status == 206 ? std::to_string(reply.offset) + '+' + std::to_string(*reply.length)
                             : std::to_string(reply.status);
}

CachedFile cached(const std::string& target, std::size_t bytes) {
  return {.target = target,
          .document = Document(target, bytes, {}, ""),
          .bytes = std::make_shared<std::string>(bytes, 'x')};
}

TEST_CASE("a target is decoded once, and cannot climb") {
  CHECK(path_in("/a%20b/%C3%bc+.css?x=%zz") == "/a b/ü+.css");
  CHECK(path_in("//a/./b//") == "/a/b/");
  CHECK(path_in("/%252e%252e/...") == "/%2e%2e/...");
  CHECK(path_in("HTTP://host:80/a?b") == "/a");
  CHECK(path_in("http://host") == "/");
  for (const char* uri :
       {"", "*", "a", "/..", "/a/../b", "/%2e%2E/b", "/..%2fb", "/a%00", "/%", "/%4", "/%4g", "/%-1"}) {
    CHECK_MESSAGE(path_in(uri) == "refused", uri);
  }
}

TEST_CASE("any name is safe in a header once it is encoded, and comes back") {
  std::string name = "/";
  for (int byte = 1; byte < 256; ++byte) {
    name += static_cast<char>(byte);
  }
  CHECK(encode_path(name).find_first_of("\r\n \"<>\\?#;\x7f\xff") == std::string::npos);
  CHECK(path_in(encode_path(name)) == name);
  CHECK(parse_target("/?a=%20&b=<\r\">")->query == "?a=%20&b=%3C%0D%22%3E");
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
  CHECK(outcome({{"If-Match", "W/\"v1\""}}) == "412");
  CHECK(outcome({{"If-Match", "*"}, {"If-Unmodified-Since", before}}) == "200");
  CHECK(outcome({{"If-Unmodified-Since", before}}) == "412");

  const Header range{"Range", "bytes=1-2"};
  CHECK(outcome({range, {"If-Range", "\"v1\""}}) == "1+2");
  CHECK(outcome({range, {"If-Range", then}}) == "1+2");
  CHECK(outcome({range, {"If-Range", "\"v0\""}}) == "200");
  CHECK(outcome({range, {"If-Range", before}}) == "200");
  CHECK(outcome({range, {"If-Range", "W/\"v1\""}}, "W/\"v1\"") == "200");
}

TEST_CASE("nothing that a client sends can forge a line of the log") {
  const Request request{.client = "::1",
                        .received = kSunday,
                        .method = "GET",
                        .uri = "/\"\n\xe9",
                        .version = "HTTP/1.1",
                        .headers = {{"user-agent", "a\\\033[2J"}}};
  CHECK(combined_line(request, 404, 14) ==
        R"(::1 - - [06/Nov/1994:08:49:37 +0000] "GET /\x22\x0A\xE9 HTTP/1.1" 404 14 "-" "a\x5C\x1B[2J")"
        "\n");
}

TEST_CASE("hints stay on this host, and within their bound") {
  const std::vector<Header> hints = prefetch_hints({"//elsewhere/a", "http://elsewhere/", "/a>\r\n"});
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

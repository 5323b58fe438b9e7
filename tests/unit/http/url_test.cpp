#include "kserver/http/url.h"

#include <doctest/doctest.h>

namespace khazana::http {
namespace {

std::string path_in(std::string_view uri) { return parse_target(uri).value_or(Target{"refused"}).path; }

TEST_CASE("a target is decoded once, and cannot climb") {
  CHECK(path_in("/a%20b/%C3%bc+.css?x=%zz") == "/a b/ü+.css");
  CHECK(path_in("//a/./b//") == "/a/b/");
  CHECK(path_in("/%252e%252e/...") == "/%2e%2e/...");
  CHECK(path_in("HTTP://host:80/a?b") == "/a");
  CHECK(path_in("http://host") == "/");
  for (const char* uri :
       {"", "*", "a", "/..", "/a/../b", "/%2e%2E/b", "/..%2fb", "/a%00", "/%", "/%4", "/%4g", "/%-1", "/a#b"}) {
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

TEST_CASE("what follows a prefix stays as it was sent") {
  CHECK(target_below("/shop/a%2Fb;c//./%7e?d=|&e=%zz", "/shop") == "/a%2Fb;c//./%7e?d=|&e=%zz");
  CHECK(target_below("//a/./%73hop//b", "/a/shop") == "//b");
  CHECK(target_below("https://host/shop?", "/shop") == "?");
  CHECK(target_below("//a", "") == "//a");
  CHECK_FALSE(target_below("/shop%2Fa", "/shop"));
  CHECK_FALSE(target_below("/shops/", "/shop"));
}

}  // namespace
}  // namespace khazana::http

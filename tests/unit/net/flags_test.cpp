#include "kserver/flags.h"

#include <doctest/doctest.h>

namespace khazana::server {
namespace {

using Words = std::vector<std::string>;

auto parse_with_data(Words words) {
  words.insert(words.begin(), {"--data", "folder"});
  return parse_flags(std::move(words));
}

core::Options options(Words words, std::uint16_t port) {
  return std::get<Flags>(parse_with_data(std::move(words)).value()).core_options(port);
}

TEST_CASE("a server advertises where it listens, unless told otherwise") {
  CHECK(options({}, 7400).address == "127.0.0.1:7400");
  CHECK(options({"--listen", "[::1]:0"}, 5555).address == "[::1]:5555");
  CHECK(options({"--advertise", "tokyo:80"}, 7400).address == "tokyo:80");
}

TEST_CASE("the host's name stands in for a missing name and for a wildcard address") {
  const std::string host = options({}, 7400).default_name;
  CHECK(options({}, 7401).default_name == host + "-7401");
  CHECK(options({"--listen", "0.0.0.0:7400", "--insecure"}, 7400).address == host + ":7400");
}

TEST_CASE("a name and several servers to join reach the core") {
  const core::Options given = options({"--join", "a:1", "--name", "東京", "--join", "b:2"}, 7400);
  CHECK(given.name == "東京");
  CHECK(given.join == Words{"a:1", "b:2"});
}

TEST_CASE("the cache has no limit unless it is given one, which may be 0") {
  CHECK(options({}, 7400).cache_bytes == schema::kEnd);
  CHECK(options({"--cache-size", "64M"}, 7400).cache_bytes == 64U << 20U);
  CHECK(options({"--cache-size", "0"}, 7400).cache_bytes == 0);
}

TEST_CASE("a bad flag is refused in one line that names it") {
  for (const Words& words : std::vector<Words>{{"--listen", "0.0.0.0:7400"},
                                               {"--listen", "192.0.2.1:7400"},
                                               {"--listen", "7400"},
                                               {"--listen", "unix:socket"},
                                               {"--advertise", "0.0.0.0:7400"},
                                               {"--join", "a:0"},
                                               {"--join"},
                                               {"--name", "two words"},
                                               {"--name", "line\nbreak"},
                                               {"--name", "Auto"},
                                               {"--name", ""},
                                               {"--name", std::string(256, 'n')},
                                               {"--cache-size", "plenty"},
                                               {"--cache-size", "-1"},
                                               {"--cache-size", ""},
                                               {"--cache-size", "99999999999TiB"},
                                               {"--cache-size"},
                                               {"--log-level", "loud"},
                                               {"--metrics", "9400"},
                                               {"--key-file", ""},
                                               {"--key-file", "key", "--insecure"},
                                               {"--colour"}}) {
    CAPTURE(words.back());
    const auto parsed = parse_with_data(words);
    REQUIRE(!parsed);
    CHECK(parsed.error().code == ErrorCode::invalid);
    CHECK(parsed.error().message.find(words.front()) != std::string::npos);
    CHECK(parsed.error().message.find('\n') == std::string::npos);
  }
  CHECK(!parse_flags({}));
}

TEST_CASE("help and the version need no other flag") {
  CHECK(std::get<Printout>(parse_flags({"--help"}).value()).text.find("Examples") != std::string::npos);
  CHECK(std::get<Printout>(parse_flags({"--version"}).value()).text.starts_with("kserver "));
}

}  // namespace
}  // namespace khazana::server

#include "kserver/flags.h"
#include "tests/cluster/outcomes.h"
#include "tests/cluster/scratch.h"

namespace khazana::server {
namespace {

using testing::code_of;
using testing::contains;
using testing::must;

struct Configured {
  Result<Flags> parse(const std::string& toml, std::vector<std::string> words = {"--data", "folder"}) const {
    scratch.write("kserver.toml", toml);
    words.insert(words.end(), {"--config", scratch.path("kserver.toml")});
    return parse_flags(std::move(words)).map([](const auto& parsed) { return std::get<Flags>(parsed); });
  }

  testing::Scratch scratch;
};

TEST_CASE_FIXTURE(Configured, "every flag can be a key, and a relative path starts from the file") {
  const Flags flags = must(parse(R"(
data = "/var/lib/a, b #1"  # not cut at the first mark
key-file = 'cluster.key'
listen = "0.0.0.0:7401"
advertise = "tokyo:80"
join = [
  "a:1",  # near
  "[::1]:2",
]
name = "東京"
cache-size = 4096
metrics = "127.0.0.1:9400"
log-level = "ERROR"
insecure = false
)",
                                 {}));
  CHECK(flags.data == "/var/lib/a, b #1");
  CHECK(flags.key_file == scratch.path("cluster.key"));
  CHECK(flags.listen.port == 7401);
  CHECK(flags.advertise.host == "tokyo");
  CHECK(flags.join == std::vector<std::string>{"a:1", "[::1]:2"});
  CHECK(flags.name == "東京");
  CHECK(flags.cache_bytes == 4096);
  CHECK(flags.metrics.value().port == 9400);
  CHECK(flags.log_level == core::LogLevel::error);
}

TEST_CASE_FIXTURE(Configured, "a flag overrides its key, and leaves the others") {
  const Flags flags = must(parse("data = 'x'\nname = 'kept'\njoin = ['a:1', 'b:2']", {"--data", "y", "--join", "c:3"}));
  CHECK(flags.data == "y");
  CHECK(flags.name == "kept");
  CHECK(flags.join == std::vector<std::string>{"c:3"});
}

TEST_CASE_FIXTURE(Configured, "a file from Windows, an empty one, and lists of none or one are read") {
  CHECK(must(parse("\xEF\xBB\xBFname = \"a\"\r\n\r\njoin = \"b:1\"\r\n")).name == "a");
  CHECK(must(parse("")).name.empty());
  CHECK(must(parse("join = []")).join.empty());
  CHECK(must(parse("insecure = true\nlisten = '0.0.0.0:1'")).listen.port == 1);
}

TEST_CASE_FIXTURE(Configured, "a mistake in the file is refused with its line and key") {
  for (const std::string line :
       {"cache-sise = '1GiB'", "cache-size = 1GiB", "cache-size = 'plenty'", "cache-size = 1.5", "name = ['a']",
        "name = 'open", "name =", "join = ['a:1', 2]", "join = ['a:0']", "insecure = 'false'", "key-file = ''",
        R"(key-file = "a\u0000b")", "listen = '0.0.0.0:7400'", "metrics = 9400", "config = 'other.toml'", "help = true",
        "log-level = 'debug'"}) {
    const Result<Flags> flags = parse("log-level = 'info'\r\n" + line + "\n");
    REQUIRE_MESSAGE(code_of(flags) == ErrorCode::invalid, line);
    CHECK_MESSAGE(contains(flags.error().message, "kserver.toml: line 2: " + line.substr(0, line.find(' ')) + ": "),
                  flags.error().message);
  }
  CHECK(contains(parse("[server]\nname = 'a'").error().message, "line 1: server: unknown key; the keys are data,"));
  CHECK(contains(parse_flags({"--config", scratch.path("absent")}).error().message, "absent: No such file"));
}

TEST_CASE_FIXTURE(Configured, "a file that is nested too deeply is refused with its line") {
  std::string key = "a";
  while (key.size() < 200'000) {
    key += ".a";
  }
  for (const std::string& line : {key + " = 1", '[' + key + ']', "join = " + std::string(100, '[')}) {
    CHECK(
        contains(parse("\n" + line).error().message, "kserver.toml: line 2: keys or values are nested past the limit"));
  }
}

TEST_CASE_FIXTURE(Configured, "a key and --insecure rule each other out, wherever each was given") {
  CHECK(code_of(parse("key-file = 'key'", {"--data", "x", "--insecure"})) == ErrorCode::invalid);
  CHECK(code_of(parse("insecure = true", {"--data", "x", "--key-file", "key"})) == ErrorCode::invalid);
}

}  // namespace
}  // namespace khazana::server

#include "khazana/text.h"

#include <doctest/doctest.h>

#include "khazana/ids.h"

namespace khazana {
namespace {

using namespace std::chrono_literals;

TEST_CASE("times are read in any unit and letter case") {
  CHECK(parse_duration("250ms") == 250ms);
  CHECK(parse_duration("1.5S") == 1500ms);
  CHECK(parse_duration("30d") == 720h);
  CHECK(parse_duration("0") == 0s);
  for (const char* bad : {"", "10", "soon", "-1s", "1.s", ".5s", "1.2.3s", "1 s", "36501d", "99999999999999999999s"}) {
    CHECK_MESSAGE(!parse_duration(bad), std::string(bad));
  }
}

TEST_CASE("a time is shown in its largest exact unit") {
  for (const std::string text : {"0s", "7us", "1500ms", "1s", "60s", "90s", "2m", "1h", "30d"}) {
    CHECK(format_duration(parse_duration(text).value()) == text);
  }
  CHECK(format_duration(-2s) == "-2s");
}

TEST_CASE("sizes are powers of 1,024") {
  CHECK(parse_size("4096") == 4096U);
  CHECK(parse_size("4kib") == 4096U);
  CHECK(parse_size("64M") == 64U << 20U);
  CHECK(parse_size("1.5GB") == 3U << 29U);
  for (const char* bad : {"", "K", "-1", "1.5", "4KiBs", "4X", "16384P", "18446744073709551616"}) {
    CHECK_MESSAGE(!parse_size(bad), std::string(bad));
  }
}

TEST_CASE("a size is shown in its largest exact unit") {
  for (const std::string text : {"0", "1025", "4KiB", "1536MiB", "1TiB", "18446744073709551615"}) {
    CHECK(format_size(parse_size(text).value()) == text);
  }
}

TEST_CASE("printable text keeps good UTF-8, and nothing that could control a terminal") {
  CHECK(printable("naïve 日本 🙂") == "naïve 日本 🙂");
  CHECK(printable("a\n\x1b[2J\x7f") == R"(a\x0a\x1b[2J\x7f)");
  CHECK(printable("\xc2\x9b") == R"(\xc2\x9b)");
  CHECK(printable("\xc0\xaf \xed\xa0\x80 \xe6\x97") == R"(\xc0\xaf \xed\xa0\x80 \xe6\x97)");
}

TEST_CASE("a long quotation is cut between characters") {
  const std::string start(99, 'a');
  CHECK(in_quotes(start + "b") == '"' + start + "b\"");
  CHECK(in_quotes(start + "é") == '"' + start + "...\"");
}

TEST_CASE("a KID is 32 hexadecimal digits") {
  const Kid kid{0xab, 0xffff'ffff'ffff'ffff};
  CHECK(to_string(kid) == "00000000000000abffffffffffffffff");
  CHECK(parse_kid(to_string(kid)) == kid);
  CHECK(parse_kid("KID:00000000000000ABFFFFFFFFFFFFFFFF") == kid);
  CHECK_FALSE(parse_kid("kid:ab"));
  CHECK_FALSE(parse_kid("-0000000000000abffffffffffffffff"));
}

TEST_CASE("a version reads back as it is shown") {
  const Version version{3, 0x09f2'c41b, 127};
  CHECK(to_string(version) == "3-09f2c41b.127");
  CHECK(parse_version("3-09f2c41b.127") == version);
  for (const char* bad : {"", "127", "3-9f2c41b.127", "3-09f2c41b.", "-09f2c41b.1", "4294967296-09f2c41b.1"}) {
    CHECK_MESSAGE(!parse_version(bad), std::string(bad));
  }
}

}  // namespace
}  // namespace khazana

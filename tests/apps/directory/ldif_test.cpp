#include <doctest/doctest.h>

#include <string>
#include <vector>

#include "tests/cluster/outcomes.h"
#include "tests/cluster/scratch.h"
#include "tools/apps/directory/ldif/ldif_reader.h"
#include "tools/apps/directory/ldif/ldif_writer.h"
#include "tools/apps/directory/table/layout.h"

namespace khazana::tools::directory {
namespace {

using testing::contains;
using testing::must;
using Entries = std::vector<Entry>;

Result<Entries> parsed(const std::string& text) {
  const testing::Scratch scratch;
  scratch.write("in", text);
  Entries entries;
  const auto keep = [&](const Entry& entry, std::uint64_t /*line*/) {
    entries.push_back(entry);
    return Status{};
  };
  const Descriptor file = must(Descriptor::open_input(scratch.path("in")));
  InputFile input(file);
  return read_ldif(input, keep).map([&](const Ambiguities&) { return entries; });
}

void check_refused(const std::string& text, const std::string& start, const std::string& cause) {
  const Result<Entries> entries = parsed(text);
  REQUIRE_MESSAGE(!entries, cause);
  CHECK(entries.error().code == ErrorCode::invalid);
  CHECK_MESSAGE(entries.error().message.starts_with(start), entries.error().message);
  CHECK_MESSAGE(contains(entries.error().message, cause), entries.error().message);
}

std::string as_utf16(std::u16string_view text, bool big_endian) {
  std::string bytes;
  for (const char16_t unit : text) {
    bytes += static_cast<char>(big_endian ? unit >> 8U : unit);
    bytes += static_cast<char>(big_endian ? unit : unit >> 8U);
  }
  return bytes;
}

TEST_CASE("LDIF is read as the RFC has it") {
  const Entries entries = must(parsed(
      "version: 1\n# a comment\n that is folded\ndn:: Y249w6k=\ncn;lang-fr:   e\n  f\n#: x\nsn:\n2.5.4.3:: AA\n E=\n"
      "note: # a: b \n\n\n\nd\n n: cn=b\nchangetype: add\nversion: 7"));
  CHECK(entries ==
        Entries{{"cn=é", {{"cn;lang-fr", "e f"}, {"sn", ""}, {"2.5.4.3", std::string("\0\1", 2)}, {"note", "# a: b "}}},
                {"cn=b", {{"version", "7"}}}});
  CHECK(must(parsed("")).empty());
}

TEST_CASE("LDIF is read as people save it") {
  const Entries wanted{{"cn=a", {{"sn", "é😀"}}}, {"cn=b", {{"sn", "x  y"}}}};
  for (const std::string& text : std::vector<std::string>{
           "\ufeffdn: cn=a\r\nsn: é😀\r\n\r\ndn: cn=b\r\nsn: x  y\r\n",
           "dn: cn=a\rsn: é😀\r\rdn: cn=b\rsn: x  y",
           "\n  \nDN:cn=a \nsn : é😀\n   \t\ndn: cn=b\nsn: x\n   \n y\n  \n",
           "# \xe9\ndn: cn=a\nsn: \xc3\n \xa9😀\ndn: cn=b\nsn:: eCAgeQ==  \n",
           "version: 1\n\ndn: cn=a\nsn: é😀\n\n\ufeffversion: 1\n\ndn: cn=b\nsn: x  y\n",
           "dn: cn=a\nsn: é😀\n\ndn: cn=b\nsn: x  y\n\n# search result\nsearch: 2\nresult: 0 Success\n",
           as_utf16(u"\ufeffdn: cn=a\r\nsn: é😀\r\n\r\ndn: cn=b\r\nsn: x  y", false),
           as_utf16(u"\ufeffdn: cn=a\nsn: é😀\n\ndn: cn=b\nsn: x  y\n", true),
       }) {
    CHECK_MESSAGE(must(parsed(text)) == wanted, text);
  }
}

TEST_CASE("joined files give the entries that they held") {
  const Entries wanted{{"cn=a", {{"sn", "x"}}}, {"cn=b", {{"sn", "y"}}}};
  const std::string first = "dn: cn=a\nsn: x\n";
  const std::string second = "dn: cn=b\nsn: y\n";
  for (const char* joint :
       {"version: 1\n\n", "version: 1\n", "\nversion: 1\n\n", "version: 1\r\n\r\n", "version:1 \n\n",
        "\ufeffversion: 1\r\n\r\n", "\ufeff\ufeffversion: 1\n\n", "version: 1\n\nversion: 1\n\n",
        "version: 1\nversion: 1\n\n", "# two\nversion: 1\n# b\n\n\n"}) {
    CHECK_MESSAGE(must(parsed(("version: 1\n\n" + first).append(joint).append(second))) == wanted, joint);
  }
  CHECK(must(parsed(first + "version: 1\n" + second)) == wanted);
  CHECK(must(parsed(first + "\ufeffversion: 1\n\n" + second)) == wanted);
  CHECK(must(parsed("version: 1\n" + first + "version: 1\n\n" + second + "\ufeffversion: 1\n")) == wanted);
  CHECK(must(parsed(as_utf16(u"\ufeffdn: cn=a\r\nsn: x\r\n\ufeffversion: 1\r\n\r\ndn: cn=b\r\nsn: y", false))) ==
        wanted);
  check_refused("version: 1\n\ndn: cn=a\nsn: xversion: 1\n\n" + second, "line 4: ", "no final newline");
  check_refused("dn: cn=a\nsn: x\ufeffversion: 1\n" + second, "line 2: ", "no final newline");
}

TEST_CASE("an attribute named version is kept where no file can start") {
  const Attribute version{"version", "1"};
  const Attribute other{"sn", "x"};
  const Entry next{"cn=b", {other}};
  const std::string rest = "\ndn: cn=b\nsn: x\n";
  CHECK(must(parsed("version: 1\ndn: cn=a\nversion: 1\n" + rest)) == Entries{{"cn=a", {version}}, next});
  CHECK(must(parsed("version: 1\ndn: cn=a\nsn: x\nversion: 1\nsn: x\n" + rest)) ==
        Entries{{"cn=a", {other, version, other}}, next});
  CHECK(must(parsed("dn: cn=a\nsn: x\nversion: 1\n" + rest)) == Entries{{"cn=a", {other, version}}, next});
  CHECK(must(parsed("version: 1\ndn: cn=a\nsn: x\nversion: 1\n")) == Entries{{"cn=a", {other, version}}});

  for (const Entry& entry : Entries{{"cn=a", {other, version}}, {"cn=a", {{"note", "subversion: 1"}}}}) {
    const std::string text = "version: 1\n\n" + to_ldif(entry, LdifStyle::portable);
    CHECK(must(parsed(std::string(text).append("version: 1\n").append(rest))) == Entries{entry, next});
  }
}

TEST_CASE("characters and line endings may straddle the pieces in which a file is read") {
  std::u16string wide = u"\ufeffdn: cn=a\r\n";
  Entry wanted{"cn=a"};
  for (int i = 0; i < 40'000; ++i) {
    wide += u"a: 😀\r\n";
    wanted.attributes.push_back({"a", "😀"});
  }
  CHECK(must(parsed(as_utf16(wide, false))) == Entries{wanted});
}

TEST_CASE("what cannot be imported is refused with its line and cause") {
  const std::string start = "dn: cn=a\nsn: fol\n ded\n";
  check_refused(start + "sn: M\xfcller\n", "line 4: ", "Latin-1");
  check_refused(start + "no colon\n", "line 4: ", "not NAME: VALUE");
  check_refused(start + "given name: x\n", "line 4: ", "not an attribute's name");
  check_refused(start + "photo:: AAE\n", "line 4: ", "not base64");
  check_refused(start + "photo:: A?E=\n", "line 4: ", "not base64");
  check_refused(start + "photo:< file:///photo.jpg\n", "line 4: ", "URL");
  check_refused(start + "\nsn: b\n", "line 5: ", "starts with dn:");
  check_refused(start + "\n sn: b\n", "line 5: ", "no line to continue");
  check_refused(start + "\ndn: cn=b\nchangetype: delete\n", "line 6: ", "change record");
  check_refused(start + "\ndn: cn=b\ncontrol: 1.2 true\nchangetype: add\n", "line 7: ", "controls");
  check_refused(start + "\nsearch: 2\nresult: 4 Size limit exceeded\n", "line 6: ", "may be missing");
  check_refused("version: 2\n", "line 1: ", "only version 1");
  check_refused(as_utf16(u"dn: cn=a\n", false), "line 1: ", "UTF-16 without");
  check_refused(as_utf16(u"\ufeffdn: cn=a\nsn: b", false) + 'c', "line 2: ", "not UTF-8");
  check_refused(start + "photo: " + std::string(kValueBytes, 'x'), "line 4: ", "at most 32MiB");
}

TEST_CASE("what is written is read back the same, and holds no control character") {
  Entry entry{"cn=é"};
  for (const char* value : {"", " a", "a ", ":a", "<a", "#a", "a\nb", "a\tb", "\x1b[2J", "\u009b2J", "\xff", "é"}) {
    entry.attributes.push_back({"a", value});
  }
  entry.attributes.push_back({"spaced", "a" + std::string(300, ' ') + "b"});
  entry.attributes.push_back({"photo", testing::noise(100'000)});
  for (const LdifStyle style : {LdifStyle::portable, LdifStyle::readable}) {
    const std::string text = to_ldif(entry, style);
    CHECK(must(parsed(text)) == Entries{entry});
    CHECK(contains(text, "é") == (style == LdifStyle::readable));
    std::istringstream lines(text);
    bool sound = true;
    for (std::string line; std::getline(lines, line);) {
      sound = sound && printable(line) == line && (style == LdifStyle::readable || line.size() <= 76);
    }
    CHECK(sound);
  }
}

}  // namespace
}  // namespace khazana::tools::directory

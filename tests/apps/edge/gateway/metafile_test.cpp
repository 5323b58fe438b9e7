#include "tools/apps/edge/gateway/applications/metafile.h"

#include "tests/cluster/outcomes.h"
#include "tools/apps/edge/gateway/bounds.h"

namespace khazana::tools::edge::gateway {
namespace {

using testing::must;

void check_bad_metafile(const std::string& text, std::string_view cause) {
  const Result<Metafile> metafile = parse_metafile(text);
  REQUIRE_MESSAGE(testing::code_of(metafile) == ErrorCode::invalid, text);
  CHECK_MESSAGE(testing::contains(metafile.error().message, cause), metafile.error().message);
}

TEST_CASE("a metafile reads the same however it was saved") {
  for (const char* text : {"init = '''\na\nb'''\nfiles = 'www/x'\nstart-timeout = '5s'\n",
                           "\xef\xbb\xbf\r\nINIT = '''\r\na\r\nb'''\r\n\r\nFiles = './www/x/'\r\nStart-Timeout = '5S'",
                           "# Mac\rinit = '''\ra\rb'''\r\tfiles='www//x'  \rstart-timeout = \"5000ms\"\r"}) {
    const Metafile metafile = must(parse_metafile(text));
    CHECK(metafile.init == "a\nb");
    CHECK(metafile.files == "/www/x");
    CHECK(metafile.start_timeout == std::chrono::seconds(5));
  }
}

TEST_CASE("the files beside a program are private unless the metafile says otherwise") {
  CHECK(must(parse_metafile("")).files == "");
  CHECK_FALSE(must(parse_metafile("init = ' '")).has_scripts());
  CHECK_FALSE(must(parse_metafile("run = 'a'")).files);
  CHECK(must(parse_metafile("run = 'a'\nfiles = '.'")).files == "");
}

TEST_CASE("nesting of any kind is refused past its limit, and text that only looks nested is not") {
  const auto times = [](int count, const std::string& part) {
    std::string text;
    while (count-- > 0) {
      text += part;
    }
    return text;
  };
  const std::string key = times(30'000, "a.") + 'a';
  for (const std::string& deep :
       {key + "=1", '[' + key + ']', "[[" + key + "]]", "a={" + key + "=1}", times(9'000, "\"=\" .") + "a=1",
        times(9'000, "'#'.") + "a=1", "a=" + times(30'000, "["), "a=" + times(9'000, "{a="),
        R"(a={b="""c"""",d='\',)" + key + "=1}", R"(a={b="\"",)" + key + "=1}"}) {
    check_bad_metafile("# it's\n" + deep, "kedge.toml: line 2: keys or values are nested past the limit of 32");
  }
  const std::string deepest = times(31, "a.") + 'a';
  check_bad_metafile('[' + deepest + "]\n" + times(32, deepest + "={") + times(32, "}"), "unknown key");
  const std::string marks = times(100, "[{.");
  CHECK(must(parse_metafile("# " + marks + "\ninit = '''\n'" + marks + "'''\nrun = \"\\\"" + marks + '"')).run ==
        '"' + marks);
}

TEST_CASE("a bad metafile is refused with its line and cause") {
  check_bad_metafile("\nstart = 'a'", "line 2: start: unknown key; choose init, run");
  check_bad_metafile("run = ['a']", "must be text in quotes");
  check_bad_metafile("run = 'a'\nRUN = 'b'", "given twice");
  check_bad_metafile("\n\nrun = ./a", "line 3: not TOML");
  check_bad_metafile("run = 'caf\xe9'", "UTF-8");
  check_bad_metafile(std::string("\xff\xfer\0u\0", 6), "UTF-16");
  check_bad_metafile("files = 'a/../..'", "not a folder within");
  check_bad_metafile("files = '/etc'", "not a folder within");
  check_bad_metafile("start-timeout = '2h'", "at most 1h");
  check_bad_metafile(std::string(kMetafileBytes + 1, '#'), "limit of 64KiB");
}

}  // namespace
}  // namespace khazana::tools::edge::gateway

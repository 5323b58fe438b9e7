#include "tests/cluster/outcomes.h"
#include "tests/cluster/scratch.h"
#include "tools/apps/kctl/shell/completion.h"
#include "tools/apps/kctl/shell/shell_words.h"

namespace khazana::testing {
namespace {

using tools::kctl::split_words;
using Typed = std::vector<std::string>;

tools::kctl::Completion after_tab(std::string_view line) {
  return tools::kctl::complete(line, [](const std::string& path) {
    if (path == "/") {
      return Typed{"logs/", "docs/", "dog", "it's \"odd\"", "bell\a", "né", "nè"};
    }
    return path == "/docs/" || path == "kid:12/" ? Typed{"plan"} : Typed();
  });
}

TEST_CASE("a line is quoted as in sh, and nothing in it expands") {
  CHECK(must(split_words("  get\t/a  b \r\n")) == Typed{"get", "/a", "b"});
  CHECK(must(split_words(R"(a\ b 'c\ "d' "e\"\\\f'" '' g'h'"i")")) == Typed{"a b", R"(c\ "d)", R"(e"\\f')", "", "ghi"});
  CHECK(must(split_words("$HOME ~ * a#b '|' # it's a comment")) == Typed{"$HOME", "~", "*", "a#b", "|"});
  CHECK(must(split_words("# only this\n")).empty());
}

TEST_CASE("a line that sh would go on reading, or would redirect, is refused") {
  for (const char* line : {"get 'a\n", R"(get "a\")", "get a\\\n", "get /a >b", "ls / | wc", "ls /; ls /"}) {
    CHECK_MESSAGE(code_of(split_words(line)) == ErrorCode::invalid, line);
  }
  CHECK(code_of(split_words(std::string_view("rm /a\0b", 7))) == ErrorCode::invalid);
}

TEST_CASE("Tab completes a command, and a stored path as far as it is certain") {
  CHECK(after_tab("mk").insertion == "dir ");
  CHECK(after_tab("--json sta").choices == Typed{"stat", "status"});
  CHECK(after_tab("ls ").insertion == "/");
  CHECK(after_tab("ls /l").insertion == "ogs/");
  CHECK(after_tab("ls /d").insertion == "o");
  CHECK(after_tab("ls /do").choices == Typed{"docs/", "dog"});
  CHECK(after_tab("mv /dog /docs/").insertion == "plan ");
  CHECK(after_tab("stat kid:12/p").insertion == "lan ");
  CHECK(after_tab("ls /missing/").insertion.empty());
}

TEST_CASE("Tab types no control character, and no half of a character") {
  CHECK(after_tab("ls /b").insertion.empty());
  CHECK(after_tab("ls /n").insertion.empty());
  CHECK(after_tab("ls /n").choices.size() == 2);
}

TEST_CASE("what Tab types is read back as the name, whichever quote is open") {
  for (const std::string line : {"ls /i", "ls '/i", "ls \"/i", "ls /it\\'s\\ "}) {
    CHECK(must(split_words(line + after_tab(line).insertion)) == Typed{"ls", "/it's \"odd\""});
  }
}

TEST_CASE("Tab completes a local name where a command takes one") {
  const Scratch scratch;
  scratch.write("folder/file", "");
  CHECK(after_tab("put /dog " + scratch.path("fo")).insertion == "lder/");
  CHECK(after_tab("backup " + scratch.path("folder/")).insertion == "file ");
  CHECK(after_tab("put " + scratch.path("fo")).insertion.empty());
}

}  // namespace
}  // namespace khazana::testing

#include "tools/apps/kctl/command_line.h"

#include "tests/cluster/outcomes.h"
#include "tools/apps/kctl/commands/names.h"

namespace khazana::testing {
namespace {

using Words = std::vector<std::string>;

tools::kctl::Arguments parse(Words words) {
  return std::get<tools::kctl::Arguments>(must(tools::kctl::parse_command_line(std::move(words))));
}

std::string error_for(Words words) {
  const auto parsed = tools::kctl::parse_command_line(std::move(words));
  REQUIRE(code_of(parsed) == ErrorCode::invalid);
  return parsed.error().message;
}

TEST_CASE("global options stand before or after the command") {
  const auto arguments = parse({"-s", "host:1", "get", "--offset", "4KiB", "/file", "--json", "--timeout", "2s", "ls"});
  CHECK((arguments.command == tools::kctl::run_get));
  CHECK(arguments.client.server == "host:1");
  CHECK(arguments.client.timeout == std::chrono::seconds(2));
  CHECK(arguments.json);
  CHECK(arguments.offset == 4096U);
  CHECK(arguments.file == "ls");
}

TEST_CASE("edit's command is passed on untouched") {
  CHECK(parse({"edit", "/file", "--", "tr", "[a,b]", "--json", "", "--"}).program ==
        Words{"tr", "[a,b]", "--json", "", "--"});
  CHECK(parse({"put", "/file", "--", "-odd"}).file == "-odd");
}

TEST_CASE("an attribute's value may hold commas and signs") {
  CHECK(parse({"attr", "/file", "refresh=updates:3,age:1s", "parent=a=b"}).attributes ==
        Attributes{{"refresh", "updates:3,age:1s"}, {"parent", "a=b"}});
}

TEST_CASE("tail counts from the end, or with a plus from the start") {
  CHECK(parse({"tail", "/log"}).last_records == 10);
  CHECK(parse({"tail", "-n", "3", "/log"}).last_records == 3);
  const auto from_third = parse({"tail", "-n", "+3", "/log"});
  CHECK(from_third.last_records == kToEnd);
  CHECK(from_third.skipped_records == 2);
  CHECK(parse({"tail", "-F", "/log"}).follow_name);
}

TEST_CASE("a priority is a whole number from 0 to 255") {
  CHECK(parse({"put", "--priority", "255", "/file"}).priority == 255);
  for (const char* text : {"256", "-1", "1.5", "high", ""}) {
    CHECK(contains(error_for({"put", "--priority", text, "/file"}), "0 to 255"));
  }
}

TEST_CASE("a mistake is named") {
  CHECK(contains(error_for({"fetch", "/file"}), "unknown command \"fetch\""));
  CHECK(contains(error_for({"get", "/file", "--colour"}), "--colour"));
  CHECK(contains(error_for({"stat", "/one", "/two"}), "/two"));
  CHECK(contains(error_for({"get"}), "kctl get --help"));
  CHECK(contains(error_for({"get", "-r", "/dir"}), "DIR"));
  CHECK(contains(error_for({"put", "--delete", "/file"}), "--recursive"));
  CHECK(contains(error_for({"tail", "-n", "few", "/log"}), "few"));
  CHECK(contains(error_for({"edit", "/file"}), "CMD"));
  CHECK(contains(error_for({"--timeout", "soon", "status"}), "soon"));
}

TEST_CASE("every command's help has an example of it") {
  REQUIRE(!tools::kctl::command_names().empty());
  for (const std::string& name : tools::kctl::command_names()) {
    const std::string help = std::get<tools::kctl::Help>(must(tools::kctl::parse_command_line({name, "--help"}))).text;
    CHECK_MESSAGE(contains(help.substr(help.find("Example:")), ' ' + name), help);
  }
}

TEST_CASE("a path is cut before its last name") {
  const auto cut = [](std::string_view path) {
    const tools::kctl::LastName parts = tools::kctl::split_last_name(path);
    return Words{parts.parent, parts.name};
  };
  CHECK(cut("/a/b/./") == Words{"/a", "b"});
  CHECK(cut("/a") == Words{"/", "a"});
  CHECK(cut("//.") == Words{"/", ""});
  CHECK(cut("kid:12/a") == Words{"kid:12", "a"});
  CHECK(cut("kid:12") == Words{"kid:12", ""});
}

}  // namespace
}  // namespace khazana::testing

#include <filesystem>

#include "tests/cluster/outcomes.h"
#include "tests/cluster/scratch.h"
#include "tools/shared/trees/output_tree.h"
#include "tools/shared/trees/tree_difference.h"

namespace khazana::testing {
namespace {

namespace fs = std::filesystem;
using Names = std::vector<std::string>;

constexpr Metadata kOld{.modified = WallTime(std::chrono::seconds(1))};
constexpr Metadata kNew{.modified = WallTime(std::chrono::seconds(2))};

Entry stored(std::string name, std::uint64_t size) { return {.name = std::move(name), .size = size, .metadata = kOld}; }

Data whole(const std::string& bytes, Metadata metadata = {}) {
  return {{.size = bytes.size(), .metadata = metadata}, bytes};
}

TEST_CASE("only what looks the same is fetched to be compared") {
  const tools::LocalTree local{"",
                               {{"alike", {kOld, 1}}, {"longer", {kOld, 2}}, {"new", {kOld, 1}}, {"newer", {kNew, 1}}}};
  const std::vector listing{stored("alike", 1), stored("gone", 1), stored("longer", 1), stored("newer", 1)};

  const auto difference = must(tools::compare_listings(local, listing, false));
  CHECK(difference.to_store == Names{"longer", "new", "newer"});
  REQUIRE(difference.to_compare.size() == 1);
  CHECK(difference.to_compare[0].name == "alike");
  CHECK(difference.to_remove.empty());
  CHECK(must(tools::compare_listings(local, listing, true)).to_remove == Names{"gone"});
}

TEST_CASE("a file displaces a stored folder only with --delete") {
  const tools::LocalTree local{"", {{"img", {kOld, 1}}}};
  const std::vector listing{stored("img/deep/logo", 1)};
  CHECK(code_of(tools::compare_listings(local, listing, false)) == ErrorCode::conflict);
  CHECK(must(tools::compare_listings(local, listing, true)).to_remove == Names{"img/deep/logo"});
}

TEST_CASE("a name that is no longer the file that was scanned is said to have changed") {
  const Scratch scratch;
  scratch.write("in/folder/file", "text");
  scratch.write("outside/file", "private");
  const auto tree = must(tools::LocalTree::scan(scratch.path("in")));
  const std::string path = scratch.path("in/folder/file");
  fs::remove(path);

  SUBCASE("it is gone") {}
  SUBCASE("it is a folder") { fs::create_directory(path); }
  SUBCASE("it is a symlink") { fs::create_symlink("../../outside/file", path); }
  SUBCASE("it is a pipe") { REQUIRE(::mkfifo(path.c_str(), 0600) == 0); }
  SUBCASE("its folder is gone") { fs::remove(scratch.path("in/folder")); }
  SUBCASE("its folder is a symlink") {
    fs::remove(scratch.path("in/folder"));
    fs::create_symlink("../outside", scratch.path("in/folder"));
  }
  const auto opened = tree.open("folder/file");
  REQUIRE(!opened);
  CHECK(opened.error().message.starts_with(path + " changed while it was read: "));
}

TEST_CASE("a file and a folder that are stored under one name do not displace each other") {
  const Scratch scratch;
  using tools::OutputTree;
  auto output = must(OutputTree::create(scratch.path("out"), OutputTree::FullFolders::removed));
  must(output.write("a", whole("first")));
  must(output.write("b/inner", whole("first")));
  CHECK(!output.write("a/inner", whole("second")));
  CHECK(!output.write("b", whole("second")));
  CHECK(scratch.read("out/a") + scratch.read("out/b/inner") == "firstfirst");
}

TEST_CASE("no name leads out of the output folder") {
  const Scratch scratch;
  auto output = must(tools::OutputTree::create(scratch.path("top/out")));
  must(output.write("door", whole("..", {.type = ObjectType::symlink})));

  for (const std::string& name : Names{"../file", "a/../../file", scratch.path("top/file"), "door/file", ""}) {
    CHECK_MESSAGE(!output.write(name, whole("text")), name);
    CHECK_MESSAGE(!output.make_folder(name), name);
  }
  CHECK_FALSE(fs::exists(scratch.path("top/file")));
}

TEST_CASE("a file replaces a symlink of its name, and loses its set-user-id bit") {
  const Scratch scratch;
  scratch.write("outside", "precious");
  auto output = must(tools::OutputTree::create(scratch.path("out")));
  must(output.write("name", whole("../outside", {.type = ObjectType::symlink})));
  must(output.write("name", whole("text", {.mode = 04755})));

  CHECK(scratch.read("outside") == "precious");
  CHECK(fs::symlink_status(scratch.path("out/name")).permissions() == static_cast<fs::perms>(0755));
}

TEST_CASE("an unfinished file leaves the old one, and nothing else") {
  const Scratch scratch;
  scratch.write("out/file", "old");
  must(must(tools::OutputTree::create(scratch.path("out"))).write("file", {{.size = 100}, "the first piece"}));

  CHECK(scratch.read("out/file") == "old");
  CHECK(std::distance(fs::directory_iterator(scratch.path("out")), {}) == 1);
}

TEST_CASE("trees that are written at the same time leave each other's files alone") {
  const Scratch scratch;
  auto one = must(tools::OutputTree::create(scratch.path("one")));
  auto other = must(tools::OutputTree::create(scratch.path("other")));
  const Data half{{.size = 4}, "ha"};

  must(one.write("abandoned", half));
  must(other.write("file", half));
  one.abandon_file();

  must(other.write("file", half));
  CHECK(fs::file_size(scratch.path("other/file")) == 4);
  CHECK(fs::is_empty(scratch.path("one")));
}

}  // namespace
}  // namespace khazana::testing

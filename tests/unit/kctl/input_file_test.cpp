#include "tools/shared/cli/input_file.h"

#include <fcntl.h>
#include <sys/mman.h>
#include <unistd.h>

#include <filesystem>

#include "khazana/limits.h"
#include "tests/cluster/outcomes.h"
#include "tests/cluster/scratch.h"
#include "tools/shared/cli/line_reader.h"

namespace khazana::testing {
namespace {

using tools::Descriptor;
using tools::InputFile;

void overwrite(const std::string& path, off_t offset, std::string_view bytes) {
  REQUIRE(::pwrite(must(Descriptor::open(path, O_WRONLY)).number(), bytes.data(), bytes.size(), offset) > 0);
}

TEST_CASE("a file that changes while it is read gives no end") {
  const Scratch scratch;
  const std::string path = scratch.path("file");
  scratch.write("file", "head, tail");
  const Descriptor file = must(Descriptor::open(path, O_RDWR));
  auto* map = static_cast<char*>(::mmap(nullptr, 10, PROT_WRITE, MAP_SHARED, file.number(), 0));
  REQUIRE(static_cast<void*>(map) != MAP_FAILED);
  map[0] = 'H';  // Only the first write to a page sets the file's times.
  InputFile input(file);
  CHECK(must(input.read(4)) == "Head");

  SUBCASE("it grows") { overwrite(path, 10, "more"); }
  SUBCASE("it shrinks") { std::filesystem::resize_file(path, 6); }
  SUBCASE("it keeps its size and gets its time back") {
    const auto time = std::filesystem::last_write_time(path);
    overwrite(path, 0, "HEAD, TAIL");
    std::filesystem::last_write_time(path, time);
  }
  SUBCASE("it is written through a memory map") { map[1] = map[9] = '!'; }
  const Result<std::string> rest = input.read(100);
  REQUIRE(!rest);
  CHECK(rest.error().message == path + " changed while it was read");
  ::munmap(map, 10);
}

TEST_CASE("a file that changed is opened and read again, three times at most") {
  const Scratch scratch;
  scratch.write("file", "0");
  int attempts = 0;
  std::string content;
  const auto read_with_changes = [&](int changes) {
    attempts = 0;
    return tools::read_unchanged(scratch.path("file"), [&](InputFile& input) {
      if (++attempts <= changes) {
        overwrite(scratch.path("file"), attempts, "+");
        scratch.write("next", std::string(attempts + 1, 'n'));
        std::filesystem::rename(scratch.path("next"), scratch.path("file"));
      }
      return input.read(100).map([&](std::string bytes) { content = std::move(bytes); });
    });
  };
  must(read_with_changes(2));
  CHECK(content == "nnn");

  scratch.write("file", "0");
  CHECK(code_of(read_with_changes(3)) == ErrorCode::failed);
  CHECK(attempts == 3);
}

TEST_CASE("an inherited descriptor is read again from where it stood") {
  const Scratch scratch;
  scratch.write("file", "skip, one");
  const Descriptor inherited = must(Descriptor::open(scratch.path("file"), O_RDONLY));
  must(inherited.read(6));
  std::string content;
  const auto duplicate = [&]() -> Result<Descriptor> { return Descriptor(::dup(inherited.number()), "stdin"); };
  must(tools::read_unchanged(duplicate, [&](InputFile& input) {
    content = must(input.read(2));
    if (content == "on") {
      overwrite(scratch.path("file"), 6, "two");
    }
    return input.read(100).map([&](const std::string& rest) { content += rest; });
  }));
  CHECK(content == "two");
}

TEST_CASE("a file of /proc is read once, whatever its size says") {
  // It counts the bytes that this process has read, so no two reads of it agree.
  const Descriptor file = must(Descriptor::open("/proc/self/io", O_RDONLY));
  CHECK(must(InputFile(file).read(limits::kMiB)).starts_with("rchar:"));
}

TEST_CASE("a hole is skipped, and a write into it is noticed") {
  const Scratch scratch;
  scratch.write("file", "");
  std::filesystem::resize_file(scratch.path("file"), 8 * limits::kMiB + 2);
  const Descriptor file = must(Descriptor::open(scratch.path("file"), O_RDONLY));
  InputFile input(file);
  CHECK(input.skip_hole(limits::kMiB) == 8 * limits::kMiB);

  SUBCASE("without one") { CHECK(must(input.read(100)) == std::string(2, '\0')); }
  SUBCASE("with one") {
    overwrite(scratch.path("file"), 3 * limits::kMiB, "x");
    CHECK(code_of(input.read(100)) == ErrorCode::failed);
  }
}

TEST_CASE("lines are read on from a file that grows, and not from one that is written anew") {
  const Scratch scratch;
  const std::string line = std::string(999, 'a') + '\n';
  std::string lines;
  for (int i = 0; i < 1500; ++i) {
    lines += line;
  }
  scratch.write("log", lines);
  const Descriptor file = must(Descriptor::open(scratch.path("log"), O_RDONLY));
  tools::LineReader reader(file);
  const std::size_t first = must(reader.next_batch()).size();

  SUBCASE("it grows") {
    overwrite(scratch.path("log"), static_cast<off_t>(lines.size()), line);
    CHECK(first + must(reader.next_batch()).size() == 1501);
    CHECK(must(reader.next_batch()).empty());
  }
  SUBCASE("it is emptied") {
    scratch.write("log", "");
    CHECK(code_of(reader.next_batch()) == ErrorCode::failed);
  }
  SUBCASE("it is emptied, and outgrows what was read") {
    scratch.write("log", std::string(2 * lines.size(), '\n'));
    CHECK(code_of(reader.next_batch()) == ErrorCode::failed);
  }
}

}  // namespace
}  // namespace khazana::testing

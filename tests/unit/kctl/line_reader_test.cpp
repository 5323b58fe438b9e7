#include "tools/shared/cli/line_reader.h"

#include <unistd.h>

#include <array>

#include "khazana/limits.h"
#include "tests/cluster/outcomes.h"
#include "tests/cluster/scratch.h"

namespace khazana::testing {
namespace {

using Lines = std::vector<std::string>;

TEST_CASE("whole lines are handed over without waiting for more, and the last needs no newline") {
  std::array<int, 2> ends{};
  REQUIRE(::pipe(ends.data()) == 0);
  const tools::Descriptor input(ends[0], "input");
  tools::Descriptor typist(ends[1], "typist");
  tools::LineReader reader(input);

  must(typist.write("one\n\nthr"));
  CHECK(must(reader.next_batch()) == Lines{"one\n", "\n"});
  must(typist.write("ee\nlast"));
  must(typist.close());
  CHECK(must(reader.next_batch()) == Lines{"three\n", "last"});
  CHECK(must(reader.next_batch()).empty());
}

TEST_CASE("a line may be as long as a record, and the lines before a longer one are not lost") {
  const Scratch scratch;
  const std::string longest = std::string(limits::kRecordBytes - 1, 'x') + '\n';
  scratch.write("lines", longest + "short\n" + 'x' + longest);
  const auto input = must(tools::Descriptor::open_input(scratch.path("lines")));
  tools::LineReader reader(input);

  CHECK((must(reader.next_batch()) == Lines{longest}));
  CHECK(must(reader.next_batch()) == Lines{"short\n"});
  CHECK(code_of(reader.next_batch()) == ErrorCode::invalid);
}

TEST_CASE("a line that never ends is refused") {
  const auto input = must(tools::Descriptor::open_input("/dev/zero"));
  CHECK(code_of(tools::LineReader(input).next_batch()) == ErrorCode::invalid);
}

}  // namespace
}  // namespace khazana::testing

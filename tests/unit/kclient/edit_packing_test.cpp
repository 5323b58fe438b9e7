#include "kclient/conversion/edit_packing.h"

#include "tests/cluster/outcomes.h"

namespace khazana::testing {
namespace {

using kclient::kPieceBytes;
using schema::EditKind;

TEST_CASE("a long replace becomes a replace and writes, a piece each") {
  const std::string content = noise(2 * kPieceBytes + 3);
  const auto chunks = must(kclient::pack_pieces(Edits().replace("page", content)));

  REQUIRE(chunks.size() == 3);
  CHECK(chunks[0].edits.at(0).kind == EditKind::replace);
  CHECK(chunks[2].edits.at(0).kind == EditKind::write);
  CHECK(chunks[2].edits.at(0).offset == 2 * kPieceBytes);
  CHECK((chunks[0].data + chunks[1].data + chunks[2].data == content));
}

TEST_CASE("a record is never cut") {
  const auto chunks = must(kclient::pack_pieces(Edits().append("", "small").append("", noise(2 * kPieceBytes))));
  REQUIRE(chunks.size() == 2);
  CHECK(chunks[1].edits.at(0).records == std::vector<std::uint32_t>{2 * kPieceBytes});
}

TEST_CASE("neighbours become one edit only where that means the same") {
  Edits edits;
  edits.replace("a", "12").write("a", 2, "34").set_metadata("a", {.mode = 0600});
  edits.write("a", 4, "5").write("a", 9, "6").write("b", 10, "7");
  const kclient::WriteChunk chunk = must(kclient::pack_whole(edits));

  REQUIRE(chunk.edits.size() == 4);
  CHECK(chunk.edits[0].length == 4);
  CHECK(chunk.edits[0].metadata->mode == 0600);
  CHECK(chunk.data == "1234567");
}

TEST_CASE("edits without bytes fill a piece too") {
  Edits edits;
  for (std::size_t i = 0; i <= kclient::kPieceEdits; ++i) {
    edits.remove(std::to_string(i));
  }
  CHECK(must(kclient::pack_pieces(edits)).size() == 2);
}

}  // namespace
}  // namespace khazana::testing

#include "kclient/parcel.h"

#include "tests/cluster/outcomes.h"

namespace khazana::testing {
namespace {

using kclient::kPieceBytes;
using schema::EditKind;

TEST_CASE("a long replace becomes a replace and writes, a piece each") {
  const std::string content = noise(2 * kPieceBytes + 3);
  const auto parcels = must(kclient::pack_pieces(Edits().replace("page", content)));

  REQUIRE(parcels.size() == 3);
  CHECK(parcels[0].edits.at(0).kind == EditKind::replace);
  CHECK(parcels[2].edits.at(0).kind == EditKind::write);
  CHECK(parcels[2].edits.at(0).offset == 2 * kPieceBytes);
  CHECK((parcels[0].data + parcels[1].data + parcels[2].data == content));
}

TEST_CASE("a record is never cut") {
  const auto parcels = must(kclient::pack_pieces(Edits().append("", "small").append("", noise(2 * kPieceBytes))));
  REQUIRE(parcels.size() == 2);
  CHECK(parcels[1].edits.at(0).records == std::vector<std::uint32_t>{2 * kPieceBytes});
}

TEST_CASE("neighbours become one edit only where that means the same") {
  Edits edits;
  edits.replace("a", "12").write("a", 2, "34").set_metadata("a", {.mode = 0600});
  edits.write("a", 4, "5").write("a", 9, "6").write("b", 10, "7");
  const kclient::Parcel parcel = must(kclient::pack_whole(edits));

  REQUIRE(parcel.edits.size() == 4);
  CHECK(parcel.edits[0].length == 4);
  CHECK(parcel.edits[0].metadata->mode == 0600);
  CHECK(parcel.data == "1234567");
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

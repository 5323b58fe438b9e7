#include "kserver/core/storage/bodies.h"
#include "kserver/core/storage/store_key.h"
#include "tests/unit/core/story.h"

namespace khazana::sim {
namespace {

TEST_CASE("a conflict with a damaged chunk keeps its other bytes when its home changes") {
  const Bytes first(core::Bodies::kChunkBytes, 'a');
  const Bytes second(core::Bodies::kChunkBytes, 'b');
  const Bytes third(core::Bodies::kChunkBytes, 'c');
  Story story({"root", "old", "new"});
  const std::string file = "kid:" + to_string(story["old"].create("/file", "policy=lww"));
  story["new"].get(file);
  story.cut_off("new");
  story["old"].put(file, first + second + third);
  story["new"].put(file, "the winner");
  story.heal();
  story.settle(file);
  REQUIRE((story["old"].conflicts(file) == Lines{first + second + third}));

  Disk& disk = story["old"].host.disk;
  disk.damage(disk.keys(core::StoreKey(core::Table::body).bytes()).at(1));
  SUBCASE("by a transfer") { story["new"].rehome(file); }
  SUBCASE("by force") {
    story.cut_off("old");
    story["new"].rehome(file, true);
    story.heal();
  }
  story.wait(15s);

  CHECK((story["new"].conflicts(file) == Lines{"", first, third}));
}

}  // namespace
}  // namespace khazana::sim

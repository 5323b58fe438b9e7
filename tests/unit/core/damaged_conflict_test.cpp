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
  const auto damage = [&] { disk.damage(disk.keys(core::StoreKey(core::Table::body).bytes()).at(1)); };
  SUBCASE("by a transfer") {
    damage();
    story["new"].rehome(file);
  }
  SUBCASE("and it is damaged on its way") {
    const Task<reply::Rehomed> moving = story["new"].client.ask<reply::Rehomed>(request::Rehome{target(file)});
    // The old home has stepped down, and the conflict waits in its queue.
    for (int i = 0; disk.keys(core::StoreKey(core::Table::tentative).bytes()).empty(); ++i) {
      REQUIRE(i < 10'000);
      story.wait(1ms);
    }
    damage();
    story.wait(5s);
  }
  SUBCASE("by force") {
    damage();
    story.cut_off("old");
    story["new"].rehome(file, true);
    story.heal();
  }
  story.wait(15s);

  CHECK((story["new"].conflicts(file) == Lines{"", first, third}));
}

}  // namespace
}  // namespace khazana::sim

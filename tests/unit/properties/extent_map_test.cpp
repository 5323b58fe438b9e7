#include <algorithm>
#include <array>

#include "kserver/core/content/content.h"
#include "schema/interval_map.h"
#include "tests/sim/disk.h"
#include "tests/unit/properties/property.h"

namespace khazana::core {
namespace {

TEST_CASE("an interval map holds what an array would, in the fewest entries") {
  check_property([] {
    IntervalMap<unsigned, int> map;
    std::array<int, 16> plain{};
    for (int steps = *rc::gen::inRange(0, 20); steps > 0; --steps) {
      const unsigned begin = *rc::gen::inRange(0U, 16U);
      const unsigned end = *rc::gen::inRange(begin, 17U);
      const int value = *rc::gen::inRange(0, 3);
      value == 0 ? map.erase(begin, end) : map.assign(begin, end, value);
      std::fill(plain.begin() + begin, plain.begin() + end, value);
    }

    std::array<int, 16> held{};
    for (const auto& [begin, end, value] : map.within(0, 16)) {
      RC_ASSERT((begin == 0 ? 0 : held.at(begin - 1)) != value);
      std::fill(held.begin() + begin, held.begin() + end, value);
    }
    RC_ASSERT(held == plain);
    const unsigned from = *rc::gen::inRange(0U, 16U);
    const auto is_one = [](int value) { return value == 1; };
    RC_ASSERT(map.all_of(from, 16, is_one) == std::all_of(plain.begin() + from, plain.end(), is_one));
  });
}

/// One object's extents on a disk, beside a string that is edited in the same way.
class Extents {
 public:
  void commit_any_edit() {
    // Lengths on both sides of the one at which bytes get a body of their own.
    const Bytes data(*rc::gen::inRange(1U, 3000U), static_cast<char>('a' + progress_.version.number % 26));
    Edit edit{.kind = *rc::gen::element(EditKind::write, EditKind::write, EditKind::resize, EditKind::replace)};
    edit.offset = edit.kind == EditKind::replace ? 0 : *rc::gen::inRange(0U, 6000U);
    Payload payload;
    if (edit.kind != EditKind::write) {
      plain.resize(edit.offset);
    }
    if (edit.kind != EditKind::resize) {
      edit.length = data.size();
      payload.write(bodies_, data);
      plain.resize(std::max(plain.size(), edit.offset + edit.length));
      plain.replace(edit.offset, edit.length, data);
    }
    commit({.edits = {edit}}, payload);
  }

  void commit(const Update& update, const Payload& payload) {
    while (content.is_busy()) {
      merge_one_step();
    }
    Draft draft(services_, content);
    draft.apply(update, payload, {.number = progress_.version.number + 1});
    if (!content.publish_if_large(draft)) {
      content.install(draft.layer());
    }
    ++progress_.version.number;
    bodies_.flush();
  }

  void merge_one_step() {
    if (Merge* merge = content.merge()) {
      Layer step(content.table());
      merge->take_step(step);
      content.install(step);
      if (merge->is_done()) {
        content.end_merge();
      }
    }
  }

  [[nodiscard]] std::uint64_t bytes_on_disk() {
    while (content.is_busy()) {
      merge_one_step();
    }
    scheduler_.expire_timers();
    bodies_.flush();
    return store_.used_bytes();
  }

 private:
  sim::Disk store_;
  Disk disk_{store_};
  std::uint64_t next_body_ = 1;
  Bodies bodies_{disk_, next_body_};
  struct : Clock {
    Time now() override { return {}; }
  } clock_;
  Scheduler scheduler_{clock_};
  Turn turn_{scheduler_, kEnd};
  Garbage garbage_{disk_, bodies_, scheduler_, turn_};
  // With few objects to a draft, commits are merged in steps and snapshots spill to disk.
  ContentServices services_{disk_, bodies_, turn_, garbage_, next_body_, *rc::gen::element<std::uint64_t>(1, 2, 4096)};
  record::Progress progress_;

 public:
  Content content{services_, {1, 1}, progress_, [] {}};
  Bytes plain;
};

Bytes bytes_of(const View& view) {
  Bytes bytes;
  for (const Run& run : view.runs("", {0, view.find("").value_or(ObjectInfo{}).size})) {
    RC_ASSERT(run.range.begin == bytes.size());
    RC_ASSERT(run.data.value().read_into(bytes));
  }
  return bytes;
}

TEST_CASE("extents hold what a string would, every snapshot keeps its past, and nothing is left over") {
  check_property([] {
    Extents extents;
    std::vector<std::pair<SnapshotRef, Bytes>> pasts;
    for (int steps = *rc::gen::inRange(1, 12); steps > 0; --steps) {
      if (*rc::gen::arbitrary<bool>()) {
        pasts.emplace_back(extents.content.snapshot(), extents.plain);
      }
      extents.commit_any_edit();
      for (int merges = *rc::gen::inRange(0, 3); merges > 0; --merges) {
        extents.merge_one_step();
      }
      if (!pasts.empty() && *rc::gen::inRange(0, 4) == 0) {
        pasts.erase(pasts.begin() + *rc::gen::inRange(0, static_cast<int>(pasts.size())));
      }
      RC_ASSERT(bytes_of(extents.content) == extents.plain);
      for (const auto& [snapshot, bytes] : pasts) {
        RC_ASSERT(bytes_of(snapshot->view()) == bytes);
      }
    }

    extents.commit({.edits = {{.kind = EditKind::remove}}}, {});
    for (const auto& [snapshot, bytes] : pasts) {
      RC_ASSERT(bytes_of(snapshot->view()) == bytes);
    }
    pasts.clear();
    RC_ASSERT(extents.bytes_on_disk() == 0U);
  });
}

}  // namespace
}  // namespace khazana::core

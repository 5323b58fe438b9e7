#include "tests/sim/history/stored_data.h"

#include <functional>
#include <utility>
#include <vector>

#include "kserver/core/storage/bodies.h"
#include "kserver/core/storage/body_references.h"
#include "kserver/core/storage/disk.h"

namespace khazana::sim {
namespace {

namespace record = schema::record;
using core::StoreKey;
using core::Table;

/// Calls `visit` for each record that refers to bytes. The server's own scrub is under test, so this does not use it.
void for_each_payload(Disk::Image image, const std::function<void(Table, const core::Payload&)>& visit) {
  static_assert(core::kTablesThatReferToBodies.size() == 4, "scan the new table here too");
  Disk store;
  store.restore(std::move(image));
  core::Disk disk(store);
  std::vector<std::pair<Table, std::vector<record::Slice>>> payloads;
  const auto add = [&](Table table, std::vector<record::Slice> slices) {
    payloads.emplace_back(table, std::move(slices));
    return true;
  };
  disk.scan<record::Conflict>(StoreKey(Table::conflict),
                              [&](auto /*key*/, const auto& each) { return add(Table::conflict, each.payload); });
  disk.scan<record::Tentative>(StoreKey(Table::tentative),
                               [&](auto /*key*/, const auto& each) { return add(Table::tentative, each.payload); });
  disk.scan<record::Extent>(StoreKey(Table::extent),
                            [&](auto /*key*/, const auto& each) { return add(Table::extent, {each.slice}); });
  disk.scan<record::Object>(StoreKey(Table::object), [&](auto /*key*/, const auto& each) {
    return !each.only_extent || add(Table::object, {each.only_extent->slice});
  });
  std::uint64_t next_body = 0;
  core::Bodies bodies(disk, next_body);
  for (const auto& [table, slices] : payloads) {
    visit(table, core::Payload(bodies, slices));
  }
}

}  // namespace

void add_held_tags(Disk::Image image, std::set<Tag>& tags) {
  for_each_payload(std::move(image), [&](Table table, const core::Payload& payload) {
    if (table == Table::conflict) {
      return;
    }
    schema::Bytes sound;  // A tag may span slices.
    for (const core::Slice& slice : payload.part(schema::kEverything)) {
      if (!slice.read_into(sound)) {
        find_tags(std::exchange(sound, {}), tags);
      }
    }
    find_tags(sound, tags);
  });
}

std::vector<std::uint64_t> bodies_within_payloads(Disk::Image image) {
  std::vector<std::uint64_t> bodies;
  for_each_payload(std::move(image), [&](Table table, const core::Payload& payload) {
    for (const record::Slice& slice : payload.stored()) {
      if ((table == Table::conflict || table == Table::tentative) && slice.body != 0 &&
          slice.length < payload.length()) {
        bodies.push_back(slice.body);
      }
    }
  });
  return bodies;
}

bool is_sound(Disk::Image image) {
  bool all = true;
  for_each_payload(std::move(image),
                   [&](Table /*table*/, const core::Payload& payload) { all = all && payload.is_sound(); });
  return all;
}

bool is_as_new(Disk::Image newer, Disk::Image older) {
  Disk before;
  Disk after;
  before.restore(std::move(older));
  after.restore(std::move(newer));
  bool all = true;
  core::Disk(before).scan<record::Progress>(StoreKey(Table::progress), [&](auto key, const record::Progress& progress) {
    const auto later = core::Disk(after).get<record::Progress>(StoreKey(Table::progress, core::kid_in(key)));
    all = !later || later->version.number >= progress.version.number;
    return all;
  });
  return all;
}

}  // namespace khazana::sim

#include "kserver/core/content/garbage.h"

#include <string>
#include <utility>
#include <vector>

#include "schema/rare_path.h"

namespace khazana::core {
namespace {

constexpr std::size_t kRowsErasedAtOnce = 64;

const record::Extent* extent_in(const record::Extent& extent) { return &extent; }
const record::Extent* extent_in(const record::Object& object) {
  return object.only_extent ? &*object.only_extent : nullptr;
}

}  // namespace

Garbage::Garbage(Disk& disk, Bodies& bodies, Scheduler& scheduler, Turn& turn)
    : disk_(disk), bodies_(bodies), scheduler_(scheduler), turn_(turn), erased_(scheduler), start_(scheduler, [this] {
        if (!erasing_ || erasing_->done()) {
          erasing_.reset();
          erasing_.emplace(erase_all());
        }
      }) {
  disk_.scan<record::Count>(StoreKey(Table::garbage), [&](std::string_view key, record::Count /*none*/) {
    rare_path<"garbage: a restart left rows to erase">();
    release(kid_in(key));
    return true;
  });
}

void Garbage::add(Kid id) { disk_.put(StoreKey(Table::garbage, id), record::Count{}); }

void Garbage::keep(Kid id) { disk_.erase(StoreKey(Table::garbage, id)); }

void Garbage::release(Kid id) {
  released_.insert(id);
  start_.set_no_later_than(scheduler_.now());
}

template <class Record>
Task<> Garbage::erase_rows(Table table, Kid id) {
  const StoreKey all(table, id);
  // Each scan starts at the last key, so that it does not walk over the earlier erasures again.
  for (StoreKey from = all;;) {
    std::vector<std::string> keys;
    disk_.scan<Record>(from, all.after_prefix(), [&](std::string_view key, const Record& row) {
      if (const record::Extent* extent = extent_in(row)) {
        bodies_.unrefer(extent->slice);
      }
      keys.emplace_back(key);
      return keys.size() < kRowsErasedAtOnce;
    });
    for (const std::string& key : keys) {
      disk_.erase(key);
    }
    if (keys.size() < kRowsErasedAtOnce) {
      co_return {};
    }
    from = StoreKey(table).add_bytes(std::string_view(keys.back()).substr(sizeof table));
    co_await turn_.yield();
  }
}

Task<> Garbage::erase_all() {
  while (!released_.empty()) {
    const Kid id = *released_.begin();
    co_await turn_.yield();
    co_await erase_rows<record::Object>(Table::object, id);
    co_await erase_rows<record::Extent>(Table::extent, id);
    disk_.erase(StoreKey(Table::garbage, id));
    released_.erase(id);
    erased_.notify();
  }
  co_return {};
}

}  // namespace khazana::core

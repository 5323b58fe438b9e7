#include "kserver/store/overlay.h"

#include <utility>

#include "schema/require.h"

namespace khazana::store {

void Overlay::add(Change change) {
  const Change& added = open_.add(std::move(change));
  const auto entry = newest_.insert({.key = added.key}).first;
  entry->key = added.key;
  entry->change = &added;
  entry->batch = open_.number;
}

std::shared_ptr<const Batch> Overlay::seal() {
  require(!open_.changes.empty(), "sealed an empty batch");
  sealed_disk_bytes_ += open_.disk_bytes;
  return sealed_.emplace_back(std::make_shared<const Batch>(std::exchange(open_, {.number = open_.number + 1})));
}

void Overlay::forget_through(BatchNumber folded) {
  require(folded < open_.number, "folded a batch that was not sealed");
  std::erase_if(newest_, [&](const Entry& entry) { return entry.batch <= folded; });
  while (!sealed_.empty() && sealed_.front()->number <= folded) {
    sealed_disk_bytes_ -= sealed_.front()->disk_bytes;
    sealed_.pop_front();
  }
}

const Change* Overlay::find(std::string_view key) const {
  const auto entry = newest_.find(key);
  return entry == newest_.end() ? nullptr : entry->change;
}

}  // namespace khazana::store

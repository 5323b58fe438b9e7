#include "kserver/store/overlay.h"

#include <utility>

#include "schema/require.h"

namespace khazana::store {

void Overlay::index(const Change& change) {
  const auto place = lower_bound(change.key);
  if (place != end() && place->change.key == change.key) {
    place->change = change;
  } else {
    finger_for(change.key) = newest_.insert(place, {change});
  }
}

std::shared_ptr<const Batch> Overlay::seal() {
  require(!open_.changes().empty(), "a sealed batch is not empty");
  sealed_disk_bytes_ += open_.disk_bytes();
  return sealed_.emplace_back(std::make_shared<const Batch>(std::exchange(open_, Batch(open_.number() + 1))));
}

void Overlay::forget_through(BatchNumber checkpointed) {
  require(checkpointed < open_.number(), "only sealed batches are checkpointed");
  newest_.clear();
  nodes_.release();
  fingers_.fill(end());
  while (!sealed_.empty() && sealed_.front()->number() <= checkpointed) {
    sealed_disk_bytes_ -= sealed_.front()->disk_bytes();
    sealed_.pop_front();
  }
  require(!sealed_.empty() || sealed_disk_bytes_ == 0, "the sum of sizes covers just the sealed batches");
  const auto index_all = [this](const Batch& batch) {
    for (const Change& change : batch.changes()) {
      index(change);
    }
  };
  for (const auto& batch : sealed_) {
    index_all(*batch);
  }
  index_all(open_);
}

const Change* Overlay::find(std::string_view key) {
  const auto place = lower_bound(key);
  return place != end() && place->change.key == key ? &place->change : nullptr;
}

Overlay::Iterator Overlay::lower_bound(std::string_view key) {
  const auto is_past = [&](Iterator place) { return place == end() || place->change.key >= key; };
  Iterator& finger = finger_for(key);
  const bool found = is_past(finger) ? finger == newest_.begin() || !is_past(std::prev(finger)) : is_past(++finger);
  if (!found) {
    finger = newest_.lower_bound(key);
  }
  return finger;
}

Overlay::Iterator& Overlay::finger_for(std::string_view key) {
  return fingers_[key.empty() ? 0 : static_cast<unsigned char>(key.front())];
}

}  // namespace khazana::store

#include "kserver/store/frozen_stores.h"

#include <algorithm>
#include <utility>
#include <vector>

namespace khazana::store {

class FrozenStores::Held final : public core::Store::Frozen {
 public:
  Held(FrozenStores& all, Batches unfolded)
      : all_(all),
        unfolded_(std::move(unfolded)),
        changes_(coalesce(unfolded_)),
        reader_(all.database_),
        snapshot_(reader_.hold()) {
    all_.held_.insert(this);
    all_.note_oldest();
  }
  ~Held() override { give_up(); }

  bool scan(std::string_view begin, const core::Store::Visitor& visit) override {
    if (!all_.held_.contains(this)) {
      return false;
    }
    auto stored = reader_.seek(begin);
    auto change = std::ranges::lower_bound(changes_, begin, {}, &Change::key);
    for (bool go_on = true; go_on && (stored || change != changes_.end());) {
      if (change == changes_.end() || (stored && stored->key < (*change)->key)) {
        go_on = visit(stored->key, stored->value);
        stored = reader_.next();
      } else {
        const Change& newer = **change++;
        go_on = !newer.value || visit(newer.key, *newer.value);
        stored = stored && stored->key == newer.key ? reader_.next() : stored;
      }
    }
    return true;
  }

  [[nodiscard]] Database::SnapshotId snapshot() const { return snapshot_; }

  void give_up() {
    reader_.release();
    all_.held_.erase(this);
    all_.note_oldest();
  }

 private:
  FrozenStores& all_;
  Batches unfolded_;
  std::vector<const Change*> changes_;
  Database::Reader reader_;
  Database::SnapshotId snapshot_;
};

std::unique_ptr<core::Store::Frozen> FrozenStores::add(Batches unfolded) {
  return std::make_unique<Held>(*this, std::move(unfolded));
}

void FrozenStores::give_up_all() {
  while (!held_.empty()) {
    (*held_.begin())->give_up();
  }
}

void FrozenStores::note_oldest() {
  Database::SnapshotId oldest = Database::kNoSnapshot;
  for (const Held* each : held_) {
    oldest = std::min(oldest, each->snapshot());
  }
  database_.note_oldest_snapshot(oldest);
}

}  // namespace khazana::store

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
        cursor_(reader_.cursor()),
        snapshot_(reader_.snapshot()) {
    all_.held_.insert(this);
    all_.note_oldest();
  }
  ~Held() override { give_up(); }

  bool scan(std::string_view begin, const core::Store::Visitor& visit) override {
    if (!all_.held_.contains(this)) {
      return false;
    }
    cursor_.scan(changes_, begin, visit);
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
  Cursor& cursor_;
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

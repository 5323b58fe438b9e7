#include "kserver/store/database/store_snapshots.h"

#include <algorithm>
#include <utility>
#include <vector>

namespace khazana::store {

class StoreSnapshots::Held final : public core::Store::Snapshot {
 public:
  Held(StoreSnapshots& all, Batches pending)
      : all_(all),
        pending_(std::move(pending)),
        changes_(coalesce(pending_)),
        reader_(all.database_),
        cursor_(reader_.cursor()),
        snapshot_(reader_.snapshot()) {
    all_.held_.insert(this);
    all_.note_oldest();
  }
  ~Held() override { release(); }

  bool scan(std::string_view begin, const core::Store::Visitor& visit) override {
    if (!all_.held_.contains(this)) {
      return false;
    }
    cursor_.scan(changes_, begin, visit);
    return true;
  }

  [[nodiscard]] Database::SnapshotId snapshot() const { return snapshot_; }

  void release() {
    reader_.release();
    all_.held_.erase(this);
    all_.note_oldest();
  }

 private:
  StoreSnapshots& all_;
  Batches pending_;
  std::vector<const Change*> changes_;
  Database::Reader reader_;
  Cursor& cursor_;
  Database::SnapshotId snapshot_;
};

std::unique_ptr<core::Store::Snapshot> StoreSnapshots::add(Batches pending) {
  return std::make_unique<Held>(*this, std::move(pending));
}

void StoreSnapshots::release_all() {
  while (!held_.empty()) {
    (*held_.begin())->release();
  }
}

void StoreSnapshots::note_oldest() {
  Database::SnapshotId oldest = Database::kNoSnapshot;
  for (const Held* each : held_) {
    oldest = std::min(oldest, each->snapshot());
  }
  database_.note_oldest_snapshot(oldest);
}

}  // namespace khazana::store

#include "tests/sim/disk.h"

#include <algorithm>
#include <tuple>
#include <utility>

#include "schema/require.h"

namespace khazana::sim {
namespace {

class ImageSnapshot final : public core::Store::Snapshot {
 public:
  explicit ImageSnapshot(Disk::Image image) : image_(std::move(image)) {}

  bool scan(std::string_view begin, const core::Store::Visitor& visit) override {
    auto at = image_.lower_bound(begin);
    while (at != image_.end() && visit(at->first, at->second)) {
      ++at;
    }
    return true;
  }

 private:
  Disk::Image image_;
};

}  // namespace

bool Disk::show(const Image::value_type& record, const Visitor& visit) const {
  if (record.first != garbled_) {
    return visit(record.first, record.second);
  }
  std::string value = record.second;
  ++value[value.size() / 2];
  return visit(record.first, value);
}

bool Disk::get(std::string_view key, const Visitor& visit) {
  const auto found = image_.find(key);
  if (found != image_.end()) {
    std::ignore = show(*found, visit);
  }
  return found != image_.end();
}

void Disk::scan(std::string_view begin, std::string_view end, const Visitor& visit) {
  auto at = image_.lower_bound(begin);
  while (at != image_.end() && at->first < end && show(*at, visit)) {
    ++at;
  }
}

void Disk::write(std::string key, std::optional<std::string> value) {
  require(key.size() <= kMaxKeyBytes, "a key fits the store");
  if (key == garbled_) {
    garbled_.clear();
  }
  std::optional<std::string> before;
  if (const auto old = image_.extract(key)) {
    used_bytes_ -= key.size() + old.mapped().size();
    before = std::move(old.mapped());
  }
  if (value) {
    used_bytes_ += key.size() + value->size();
    image_.emplace(key, *value);
    if (on_written) {
      on_written(key, *value);
    }
  }
  open_.push_back({std::move(key), std::move(before), std::move(value)});
}

core::BatchNumber Disk::seal() {
  require(!open_.empty(), "a batch is not empty");
  sealed_.push_back(std::exchange(open_, {}));
  return sealed();
}

void Disk::sync(core::BatchNumber batch) {
  for (; durable_ < batch; ++durable_, sealed_.pop_front()) {
    for (const Write& each : sealed_.front()) {
      if (each.after && on_synced) {
        on_synced(each.key, *each.after);
      }
    }
  }
}

void Disk::lose_unsynced() { restore(backup()); }

void Disk::undo(const Batch& batch, Image& image) {
  for (auto each = batch.rbegin(); each != batch.rend(); ++each) {
    if (each->before) {
      image[each->key] = *each->before;
    } else {
      image.erase(each->key);
    }
  }
}

Disk::Image Disk::backup() const {
  Image image = image_;
  undo(open_, image);
  std::for_each(sealed_.rbegin(), sealed_.rend(), [&](const Batch& batch) { undo(batch, image); });
  return image;
}

std::unique_ptr<core::Store::Snapshot> Disk::take_snapshot() {
  Image image = image_;
  undo(open_, image);
  if (on_frozen) {
    on_frozen(image);
  }
  return std::make_unique<ImageSnapshot>(std::move(image));
}

core::DiskSpace Disk::space() {
  return {used_bytes_, capacity_bytes - std::min(used_bytes_, capacity_bytes), capacity_bytes};
}

void Disk::restore(Image image) {
  image_ = std::move(image);
  open_.clear();
  sealed_.clear();
  durable_ = 0;
  used_bytes_ = 0;
  for (const auto& [key, value] : image_) {
    used_bytes_ += key.size() + value.size();
  }
}

std::vector<std::string> Disk::keys(std::string_view prefix) const {
  std::vector<std::string> keys;
  for (auto at = image_.lower_bound(prefix); at != image_.end() && at->first.starts_with(prefix); ++at) {
    keys.push_back(at->first);
  }
  return keys;
}

std::string Disk::damage(const std::string& key) {
  std::string& value = image_.at(key);
  std::string before = value;
  ++value[value.size() / 2];
  return before;
}

}  // namespace khazana::sim

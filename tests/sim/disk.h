#pragma once

/// A Store in memory, which loses what was not synced when its server crashes.

#include <deque>
#include <functional>
#include <limits>
#include <map>
#include <optional>
#include <string>
#include <vector>

#include "kserver/core/runtime/store.h"

namespace khazana::sim {

class Disk final : public core::Store {
 public:
  using Image = std::map<std::string, std::string, std::less<>>;
  static constexpr std::uint64_t kEndless = std::numeric_limits<std::uint64_t>::max();

  bool get(std::string_view key, const Visitor& visit) override;
  void scan(std::string_view begin, std::string_view end, const Visitor& visit) override;
  void put(std::string_view key, std::string value) override { write(std::string(key), std::move(value)); }
  void erase(std::string_view key) override { write(std::string(key), std::nullopt); }
  core::BatchNumber seal() override;
  [[nodiscard]] bool has_room(std::uint64_t bytes) override { return used_bytes_ + bytes <= capacity_bytes; }
  [[nodiscard]] core::DiskSpace space() override;
  [[nodiscard]] std::vector<std::string> known_damage() override { return {}; }
  [[nodiscard]] std::unique_ptr<Snapshot> take_snapshot() override;

  [[nodiscard]] core::BatchNumber durable() const { return durable_; }
  [[nodiscard]] core::BatchNumber sealed() const { return durable_ + sealed_.size(); }
  void sync(core::BatchNumber batch);
  /// Forgets all that was not synced, and is ready to be opened again.
  void lose_unsynced();

  /// What a crash now would leave.
  [[nodiscard]] Image backup() const;
  void restore(Image image);
  /// The keys that start with `prefix`.
  [[nodiscard]] std::vector<std::string> keys(std::string_view prefix) const;
  /// Changes a byte, and returns the value as it was.
  std::string damage(const std::string& key);
  /// Until it is written again or another is named, `key` reads with a byte changed.
  void garble(std::string key) { garbled_ = std::move(key); }
  [[nodiscard]] std::uint64_t used_bytes() const { return used_bytes_; }

  std::uint64_t capacity_bytes = kEndless;
  /// Sees each value as it becomes durable.
  std::function<void(std::string_view key, std::string_view value)> on_synced;
  /// Sees each value as it is written.
  std::function<void(std::string_view key, std::string_view value)> on_written;
  /// Sees what each backup begins from.
  std::function<void(const Image&)> on_frozen;

 private:
  struct Write {
    std::string key;
    std::optional<std::string> before;
    std::optional<std::string> after;
  };
  using Batch = std::vector<Write>;

  static void undo(const Batch& batch, Image& image);
  void write(std::string key, std::optional<std::string> value);
  [[nodiscard]] bool show(const Image::value_type& record, const Visitor& visit) const;

  Image image_;
  std::string garbled_;
  std::uint64_t used_bytes_ = 0;
  Batch open_;
  std::deque<Batch> sealed_;
  core::BatchNumber durable_ = 0;
};

}  // namespace khazana::sim

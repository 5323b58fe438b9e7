#pragma once

/// Typed, checksummed records on top of a Store. Each stored value ends in a checksum of the value and its key.

#include <array>
#include <cstdint>
#include <functional>
#include <optional>
#include <string>
#include <string_view>
#include <utility>

#include "kserver/core/runtime/store.h"
#include "kserver/core/runtime/turn.h"
#include "kserver/core/storage/store_key.h"
#include "schema/records.h"
#include "schema/write_errors.h"

namespace khazana::core {

class Disk {
 public:
  /// Each operation is charged to `turn`, if there is one.
  explicit Disk(Store& store, Turn* turn = nullptr) : store_(store), turn_(turn) {}

  /// Returns `value` without its checksum, or nothing if the checksum does not match.
  [[nodiscard]] static std::optional<std::string_view> verified(std::string_view key, std::string_view value);
  [[nodiscard]] static std::string describe_damage(std::string_view key);

  /// Throws Damage if the record is damaged, as does `scan`.
  template <class Record>
  [[nodiscard]] std::optional<Record> get(const StoreKey& key) {
    std::optional<Record> found;
    charge(0);
    store_.get(key.bytes(), [&](std::string_view /*key*/, std::string_view value) {
      found = parse<Record>(key.bytes(), value);
      return false;
    });
    return found;
  }

  /// Calls `visit(key, record)` for the keys from `begin` up to `end`, until it returns false. `visit` must not use the
  /// disk.
  template <class Record, class Visit>
  void scan(const StoreKey& begin, const StoreKey& end, Visit visit) {
    charge(0);
    store_.scan(begin.bytes(), end.bytes(), [&](std::string_view key, std::string_view value) {
      charge(value.size());
      return visit(key, parse<Record>(key, value));
    });
  }

  template <class Record, class Visit>
  void scan(const StoreKey& prefix, Visit visit) {
    scan<Record>(prefix, prefix.after_prefix(), std::move(visit));
  }

  /// Calls `visit(key, bytes)` with the size of each value, which it neither checks nor decodes.
  void scan_keys(const StoreKey& begin, const StoreKey& end,
                 const std::function<bool(std::string_view key, std::uint64_t bytes)>& visit);

  template <class Record>
  void put(const StoreKey& key, const Record& record) {
    put_bytes(key, schema::record::encode(record));
  }

  /// Calls `use` with the bytes and returns true, unless they are missing or damaged.
  bool get_bytes(const StoreKey& key, const std::function<void(std::string_view)>& use);
  /// Throws Damage if the bytes are damaged. Returns an empty string if they are missing.
  [[nodiscard]] std::string get_sound_bytes(const StoreKey& key);
  void put_bytes(const StoreKey& key, std::string_view bytes);
  void erase(std::string_view key);
  void erase(const StoreKey& key) { erase(key.bytes()); }
  void erase_between(const StoreKey& begin, const StoreKey& end);
  void erase_all(const StoreKey& prefix) { erase_between(prefix, prefix.after_prefix()); }

  [[nodiscard]] bool has_room(std::uint64_t bytes) { return store_.has_room(bytes); }
  [[nodiscard]] DiskSpace space() { return store_.space(); }
  [[nodiscard]] std::vector<std::string> known_damage() { return store_.known_damage(); }
  /// Counts a table's records. The first call scans the table. From then on, each write to it keeps the count.
  [[nodiscard]] std::uint64_t count(Table table);
  /// Records written to the table since the server started.
  [[nodiscard]] std::uint64_t puts(Table table) const { return tables_[static_cast<unsigned char>(table)].puts; }
  /// Seals the writes since the last call, if there are any. Returns the number of the last batch, on which everything
  /// that has happened so far depends.
  BatchNumber seal();
  /// Whether long work on the disk should stop here, and go on in a later turn.
  [[nodiscard]] bool is_spent() const { return turn_ != nullptr && turn_->is_spent(); }
  [[nodiscard]] bool has_unsealed() const { return written_; }

 private:
  struct TableUse {
    std::uint64_t puts = 0;
    std::optional<std::uint64_t> count;
  };

  void charge(std::uint64_t bytes) {
    if (turn_ != nullptr) {
      turn_->charge(1 + bytes / Turn::kBytesPerUnit);
    }
  }
  /// Call it before the change.
  TableUse& note_change(std::string_view key, bool is_put);

  template <class Record>
  [[nodiscard]] static Record parse(std::string_view key, std::string_view value) {
    if (const std::optional<std::string_view> bytes = verified(key, value)) {
      if (Result<Record> record = schema::record::decode<Record>(*bytes)) {
        return std::move(*record);
      }
    }
    throw Damage(describe_damage(key));
  }

  Store& store_;
  Turn* turn_;
  std::array<TableUse, 256> tables_;  ///< By the first byte of a key.
  bool written_ = false;
  BatchNumber last_batch_ = 0;
};

/// The check that startup applies to each record. It accepts the chunks of bodies without reading them: they are nearly
/// all of the bytes, and a damaged or missing chunk is detected when it is read.
[[nodiscard]] bool is_sound_at_start(std::string_view key, std::string_view value);

[[nodiscard]] inline tl::unexpected<Error> disk_full() {
  return not_written(ErrorCode::unavailable, Reason::disk_full, "disk full");
}

}  // namespace khazana::core

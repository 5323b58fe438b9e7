#pragma once

/// The stored form of a set of objects: a record for each, and its extents. A copy's committed objects are one such
/// table, under the region's KID, and each stored layer is another.

#include <cstdint>
#include <limits>
#include <optional>
#include <string>
#include <vector>

#include "kserver/core/storage/disk.h"
#include "kserver/core/storage/view.h"

namespace khazana::core {

class ObjectTable final : public View {
 public:
  static constexpr std::size_t kAll = std::numeric_limits<std::size_t>::max();

  /// The records from some name up to `end`, in order.
  struct Records {
    std::vector<record::Object> objects;
    std::string end;
  };

  /// Keeps the counts of held bytes in `counts` up to date.
  ObjectTable(Disk& disk, Bodies& bodies, Kid id, record::Progress& counts)
      : disk_(disk), bodies_(bodies), id_(id), counts_(counts) {}

  [[nodiscard]] std::optional<ObjectInfo> find(const std::string& name) const override;
  [[nodiscard]] std::vector<Run> runs(const std::string& name, Range range) const override;
  [[nodiscard]] Run first_run(const std::string& name, Range range) const override;
  [[nodiscard]] Listing scan(const std::string& from, std::size_t limit) const override;

  /// Returns null if there is no such record. The pointer is valid until the table is next used.
  [[nodiscard]] const record::Object* load(const std::string& name) const;
  [[nodiscard]] Records records(const std::string& from, std::size_t limit) const;
  /// The first `limit` extents of `object`, which may be null, that overlap `range`. They are not trimmed to it.
  [[nodiscard]] std::vector<Run> extents(const record::Object* object, Range range, std::size_t limit = kAll) const;

  /// These two change the extents and `object`, which the caller must then save or erase.
  void drop(record::Object& object, Range range);
  void add(record::Object& object, const Run& run);
  void save(record::Object object);
  /// Its extents must have been dropped.
  void erase(const record::Object& object);

 private:
  [[nodiscard]] StoreKey extent_key(const std::string& name, std::uint64_t end) const;

  Disk& disk_;
  Bodies& bodies_;
  Kid id_;
  record::Progress& counts_;
  mutable std::optional<record::Object> last_used_;  ///< A cache, since a request reads one object many times.
};

}  // namespace khazana::core

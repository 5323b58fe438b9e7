#pragma once

/// Finds the damage in one snapshot of a store, for backups and for `kserver --check`.

#include <cstdint>
#include <functional>
#include <set>
#include <string>
#include <string_view>
#include <vector>

#include "kserver/core/runtime/store.h"
#include "schema/records.h"

namespace khazana::core {

/// Works in two passes, which the caller drives at its own pace. The first verifies every checksum, and the second
/// checks that the chunks to which records refer are present and undamaged. A damaged chunk that nothing refers to is
/// ignored. A scrub takes 24 bytes of memory for each body.
class Scrub {
 public:
  /// Visits the keys from `begin` on, in order.
  using Scan = std::function<void(std::string_view begin, const Store::Visitor& visit)>;
  /// Further findings are only counted.
  static constexpr std::size_t kMostFindings = 100;

  /// The first pass. Call it with every record, in key order.
  void check_record(std::string_view key, std::string_view value);
  /// The second pass. Call it with the records from `first_reference` on, until it returns false.
  [[nodiscard]] bool check_references(std::string_view key, std::string_view value);
  [[nodiscard]] static std::string first_reference();

  /// Returns a line for each of the first `most` findings, and one that counts the rest. If `scan` is set, the lines
  /// name regions by path.
  [[nodiscard]] std::vector<std::string> describe(const Scan& scan, std::size_t most) const;
  /// The path of the region or object that a key seems to belong to, if any. The key may be damaged.
  [[nodiscard]] static std::string owner_of(const Scan& scan, std::string_view key);

 private:
  /// Adjacent sound chunks of a body.
  struct Chunks {
    std::uint64_t body = 0;
    std::uint64_t first = 0;
    std::uint64_t last = 0;
  };

  [[nodiscard]] bool holds(const schema::record::Slice& slice) const;

  std::vector<Chunks> sound_chunks_;  ///< In key order.
  std::vector<std::string> damaged_records_;
  std::set<std::string> damaged_owners_;  ///< Prefixes of the keys that refer to damaged chunks.
  std::string last_owner_;
  std::uint64_t findings_ = 0;
};

}  // namespace khazana::core

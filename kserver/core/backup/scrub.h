#pragma once

#include <cstdint>
#include <functional>
#include <set>
#include <string>
#include <string_view>
#include <vector>

#include "kserver/core/runtime/store.h"
#include "schema/records.h"

namespace khazana::core {

/// Finds the damage in one image of a store, in two passes that the caller makes at its own pace. A chunk matters only
/// while a record refers to it, and then it matters as much if it has vanished. It takes 24 bytes for each body.
class Scrub {
 public:
  /// Visits the keys from `begin` on, in order.
  using Scan = std::function<void(std::string_view begin, const Store::Visitor& visit)>;
  /// Further findings are only counted.
  static constexpr std::size_t kMostFindings = 100;

  /// The first pass: every record, in key order.
  void check_record(std::string_view key, std::string_view value);
  /// The second pass: the records from `first_reference` on, for as long as it returns true.
  [[nodiscard]] bool check_references(std::string_view key, std::string_view value);
  [[nodiscard]] static std::string first_reference();

  /// A line for each of the first `most` findings, and one that counts the rest. With `scan`, it names them by path.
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

  template <class Record, class Holds>
  void check_slices(std::string_view key, std::string_view bytes, std::string_view owner, Holds holds_all);
  [[nodiscard]] bool holds(const schema::record::Slice& slice) const;

  std::vector<Chunks> sound_chunks_;  ///< In key order.
  std::vector<std::string> damaged_records_;
  std::set<std::string> damaged_owners_;  ///< The starts of the keys that refer to damaged chunks.
  std::string last_owner_;
  std::uint64_t findings_ = 0;
};

}  // namespace khazana::core

#pragma once

/// Least-recently-used order for the bytes that a server holds of other servers' regions, from which eviction chooses.

#include <list>
#include <map>
#include <optional>
#include <string>
#include <tuple>

#include "schema/model.h"

namespace khazana::core {

/// It is kept only in memory, and only if the cache has a size limit. It may list bytes that are no longer held.
class Cache {
 public:
  static constexpr std::uint64_t kBlockBytes = 256 << 10;

  enum class Use {
    found,    ///< The bytes were already on disk, and their last use is unknown.
    arrival,  ///< The bytes were pushed here. This does not move a block that is already listed.
    read,
  };
  struct Block {
    Kid kid;
    std::string object;
    std::uint64_t index = 0;

    [[nodiscard]] schema::Range range() const { return {index * kBlockBytes, (index + 1) * kBlockBytes}; }
    friend bool operator<(const Block& a, const Block& b) {
      return std::tie(a.kid, a.object, a.index) < std::tie(b.kid, b.object, b.index);
    }
  };

  void note(Kid kid, const std::string& object, schema::Range range, Use use);
  void forget(Kid kid, const std::string& object);
  /// Removes and returns the least recently used block.
  [[nodiscard]] std::optional<Block> take_coldest();

 private:
  using Order = std::list<const Block*>;

  std::map<Block, Order::iterator> blocks_;
  Order order_;  ///< Least recently used first.
};

}  // namespace khazana::core

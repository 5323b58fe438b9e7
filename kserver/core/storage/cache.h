#pragma once

#include <list>
#include <map>
#include <optional>
#include <string>
#include <tuple>

#include "schema/model.h"

namespace khazana::core {

/// The order in which the bytes that a server holds of other servers' regions were last used. It is kept in memory,
/// and only if there is a limit. It may list bytes that are no longer held.
class Cache {
 public:
  static constexpr std::uint64_t kBlockBytes = 256 << 10;

  enum class Use {
    found,    ///< They were on disk, and nothing more is known.
    arrival,  ///< They were pushed here, which says nothing of a block that is listed already.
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
  /// Takes it off the list.
  [[nodiscard]] std::optional<Block> take_coldest();

 private:
  using Order = std::list<const Block*>;

  std::map<Block, Order::iterator> blocks_;
  Order order_;  ///< The coldest first.
};

}  // namespace khazana::core

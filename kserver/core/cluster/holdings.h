#pragma once

/// Finds the data that may exist only in this server's data folder. Retirement checks it, and messages that advise an
/// operator to discard a folder warn of it.

#include <cstdint>
#include <functional>
#include <map>
#include <optional>
#include <set>
#include <string>
#include <utility>

#include "kserver/core/cluster/context.h"

namespace khazana::core {

/// Counts regions, and names a few of them.
struct RegionTally {
  void add(Kid kid);
  void add(const RegionTally& other);

  std::uint64_t count = 0;
  std::set<Kid> first;
};

/// What the cluster could lose with this server's data folder. A removed region counts only if it has tentative
/// updates.
struct Holdings {
  void add(ServerId self, Kid kid, const RegionMetadata& metadata);

  RegionTally homes;  ///< Includes regions that are being transferred to this server.
  RegionTally owed;   ///< This server was their home, and may have bytes that the current home lacks.
  RegionTally tentative;
  std::uint64_t tentative_updates = 0;
  std::map<ServerId, RegionTally> copies;  ///< The other regions, by their home.
};

/// Reads the holdings from the disk, a part at a time, because a copy may be asleep or not yet loaded.
class HoldingsScan {
 public:
  /// It leaves out the regions for which `includes` is false.
  HoldingsScan(Context& context, std::function<bool(Kid)> includes)
      : context_(context), includes_(std::move(includes)) {}

  /// Reads up to `most` more regions, and as many tentative updates. Returns whether it has read all.
  [[nodiscard]] bool read(std::uint64_t most);
  [[nodiscard]] Holdings& holdings() { return holdings_; }

 private:
  Context& context_;
  std::function<bool(Kid)> includes_;
  std::optional<StoreKey> next_region_{std::in_place, Table::region};
  std::optional<StoreKey> next_update_{std::in_place, Table::tentative};
  Kid last_with_updates_;
  Holdings holdings_;
};

/// The holdings as complete sentences on one line, for an operator who may be about to discard the folder. If they
/// are too many to read in one turn, it says that it describes only some.
[[nodiscard]] std::string describe_holdings(Context& context);

}  // namespace khazana::core

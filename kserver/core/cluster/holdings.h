#pragma once

#include <cstdint>
#include <map>
#include <set>
#include <string>

#include "kserver/core/cluster/context.h"

namespace khazana::core {

/// What the cluster could lose with this server's data folder. Removed regions count only for their updates.
struct Holdings {
  std::set<Kid> homes;  ///< Also those that are being handed to it.
  std::set<Kid> owed;   ///< It was their home, and the present one lacks bytes that it may have.
  std::set<Kid> tentative;
  std::uint64_t tentative_updates = 0;
  std::map<ServerId, std::set<Kid>> copies;  ///< The other regions, by their home.
};

/// From the disk, since a copy may be asleep, or not yet loaded after a start. It reads a record for each region.
[[nodiscard]] Holdings find_holdings(Context& context);

/// Whole sentences on one line, for an operator who may be about to give the folder up.
[[nodiscard]] std::string describe_holdings(Context& context);

}  // namespace khazana::core

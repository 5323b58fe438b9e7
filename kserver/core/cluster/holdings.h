#pragma once

/// Finds the data that may exist only in this server's data folder. Retirement checks it, and messages that advise an
/// operator to discard a folder warn of it.

#include <cstdint>
#include <map>
#include <set>
#include <string>

#include "kserver/core/cluster/context.h"

namespace khazana::core {

/// What the cluster could lose with this server's data folder. A removed region counts only if it has tentative
/// updates.
struct Holdings {
  std::set<Kid> homes;  ///< Includes regions that are being transferred to this server.
  std::set<Kid> owed;   ///< This server was their home, and may have bytes that the current home lacks.
  std::set<Kid> tentative;
  std::uint64_t tentative_updates = 0;
  std::map<ServerId, std::set<Kid>> copies;  ///< The other regions, by their home.
};

/// Reads one record for each region from the disk, because a copy may be asleep or not yet loaded.
[[nodiscard]] Holdings find_holdings(Context& context);

/// The holdings as complete sentences on one line, for an operator who may be about to discard the folder.
[[nodiscard]] std::string describe_holdings(Context& context);

}  // namespace khazana::core

#pragma once

/// The one list of the stored records that refer to bodies. A scrub relies on it to find missing data, so a new table
/// whose records hold slices must be added here.

#include <algorithm>
#include <array>
#include <string_view>
#include <vector>

#include "khazana/result.h"
#include "kserver/core/storage/store_key.h"
#include "schema/records.h"

namespace khazana::core {

inline constexpr std::array kTablesThatReferToBodies{Table::object, Table::conflict, Table::extent, Table::tentative};
static_assert(std::ranges::is_sorted(kTablesThatReferToBodies), "a scrub scans from the first table to the last");

/// The slices in a record of `table`, given without its checksum. The records of other tables have none. Fails if the
/// record cannot be decoded.
[[nodiscard]] Result<std::vector<schema::record::Slice>> slices_in_record(Table table, std::string_view bytes);

}  // namespace khazana::core

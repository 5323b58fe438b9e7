#pragma once

/// What an update overwrites, and whether its author had seen it. Together these decide what is kept as a conflict.

#include <map>
#include <string>

#include "schema/interval_map.h"
#include "schema/model.h"

namespace khazana::schema {

/// Whether the author of `update` had the write `stamp` when its session opened.
[[nodiscard]] bool had_seen(const Update& update, const Stamp& stamp);

/// The existing bytes that `update` destroys, listed under the names that they had before its renames.
[[nodiscard]] std::map<std::string, RangeSet> destroyed_by(const Update& update);

}  // namespace khazana::schema

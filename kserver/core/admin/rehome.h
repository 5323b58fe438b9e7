#pragma once

/// The operator's command to move a region's home to this server, either by a planned transfer or by force.

#include "kserver/core/names/lookup.h"
#include "schema/client_messages.h"

namespace khazana::core {

/// Makes this server the home of the region that was found. With `force`, a home that stays unreachable for a whole
/// lease is replaced without its help. With `dry_run`, it only reports which copy that would start from.
[[nodiscard]] Task<reply::Rehomed> rehome(const Found& found, bool force, bool dry_run, Deadline& deadline);

}  // namespace khazana::core

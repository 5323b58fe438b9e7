#pragma once

#include "kserver/core/names/lookup.h"
#include "schema/client_messages.h"

namespace khazana::core {

/// Makes this server the home of the region that was found, as an operator has asked. With `force`, a home that stays
/// out of reach for a lease is replaced without its help. With `dry_run`, only says what that would start from.
[[nodiscard]] Task<reply::Rehomed> rehome(const Found& found, bool force, bool dry_run, Deadline& deadline);

}  // namespace khazana::core

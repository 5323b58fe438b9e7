#pragma once

#include "kserver/core/copy.h"
#include "schema/client_messages.h"

namespace khazana::core {

/// Makes this server the home of `copy`, as an operator has asked. With `force`, a home that stays out of reach for
/// a lease is replaced without its help. With `dry_run`, only says what that would start from.
[[nodiscard]] Task<reply::Rehomed> rehome(Copy& copy, bool force, bool dry_run, Deadline& deadline);

}  // namespace khazana::core

#pragma once

/// Restricts a client to what its key allows.

#include "kserver/core/requests/client.h"
#include "kserver/core/runtime/permissions.h"

namespace khazana::core {

/// Fails with `denied` unless the client's key allows the request. It may have to wait to look up a KID or a name.
[[nodiscard]] Task<> authorize(const Call& call);

/// The id under which a client's writes are deduplicated, and from which its regions get their KIDs. Part of it is
/// derived from the key's scope. Otherwise a client could interfere with another's retries, or create a region with the
/// KID of one outside its prefix.
[[nodiscard]] ClientId scoped_client_id(ClientId chosen, const Permissions& permissions);

}  // namespace khazana::core

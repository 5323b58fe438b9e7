#pragma once

#include "kserver/core/requests/client.h"
#include "kserver/core/runtime/permissions.h"

/// Holds a client to what its key allows.
namespace khazana::core {

/// Fails as `denied` unless the client's key allows the request. It may wait to look a KID or a name up.
[[nodiscard]] Task<> admit(const Call& call);

/// The id under which a client's writes are remembered, and from which its regions get their KIDs. Part of it
/// follows from the key's scope. Else a client could answer for another's requests, or make a region with the KID of
/// one that lies outside its prefix.
[[nodiscard]] ClientId confine(ClientId chosen, const Permissions& access);

}  // namespace khazana::core

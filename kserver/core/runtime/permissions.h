#pragma once

/// What an accepted connection may do, according to its key.

#include <string>

namespace khazana::core {

/// The driver enforces a key's expiry, because that depends on the wall clock.
struct Permissions {
  /// The connection has the cluster key, or needs no key. Only a trusted connection may act as a peer, or administer
  /// this server.
  bool trusted = true;
  bool read_only = false;
  std::string prefix = "/";  ///< A validated path. The connection can reach only this path and what is below it.
};

}  // namespace khazana::core

#pragma once

#include <string>

namespace khazana::core {

/// What the key of an accepted connection allows. Its expiry is the driver's business, since it goes by the wall clock.
struct Permissions {
  /// It has the cluster key, or needs none. Only such a connection may be a server's, or operate on this one.
  bool trusted = true;
  bool read_only = false;
  std::string prefix = "/";  ///< A checked path. Only it, and what lies below it, can be reached.
};

}  // namespace khazana::core

#pragma once

#include <string>

#include "tests/cluster/cluster.h"

namespace khazana::testing {

/// The address of `server`, with one of mock_resolver.h's names for its host.
inline std::string named(const std::string& host, const Server& server) {
  return host + server.address().substr(server.address().rfind(':'));
}

}  // namespace khazana::testing

#pragma once

#include <functional>

#include "khazana/client.h"

namespace khazana::tools {

/// What is at `path`, after calling `make` if nothing was. Another program may be first to make it.
[[nodiscard]] inline Result<Stat> find_or_make(const Client& client, const Path& path,
                                               const std::function<Result<Stat>()>& make) {
  Result<Stat> stat = client.stat(path);
  if (stat || stat.error().code != ErrorCode::not_found) {
    return stat;
  }
  stat = make();
  const bool another_was_first = !stat && stat.error().code == ErrorCode::conflict;
  return another_was_first ? client.stat(path) : stat;
}

}  // namespace khazana::tools

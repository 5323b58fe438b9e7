#pragma once

/// Opens a region that an application needs, and creates it on first use.

#include <fmt/core.h>

#include <functional>
#include <string_view>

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

/// The file at `path`, which is created with `attributes` if it is missing. Anything but a file is refused, with a
/// message that says what the file is for: `purpose` is a noun, such as "room".
[[nodiscard]] inline Result<Stat> find_or_make_file(const Client& client, const Path& path,
                                                    const Attributes& attributes, std::string_view purpose) {
  Result<Stat> stat = find_or_make(client, path, [&] { return client.alloc_region(path, {.attributes = attributes}); });
  if (stat && stat->kind != Kind::file) {
    return fail(ErrorCode::conflict, Reason::wrong_type,
                fmt::format("not a {0}: its kind is {1}, and a {0} is a file", purpose, to_string(stat->kind)));
  }
  return stat;
}

}  // namespace khazana::tools

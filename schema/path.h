#pragma once

/// Parses and joins paths and object names. Names are byte strings, compared without any normalization.

#include <string>
#include <string_view>
#include <vector>

#include "khazana/result.h"
#include "schema/client_messages.h"

namespace khazana::schema {

/// The names in `path`, leaving out empty ones and ".". Rejects "..", NUL, and names or paths that are too long.
[[nodiscard]] Result<std::vector<std::string>> split_path(std::string_view path);

/// "/a/b", "kid:HEX" or "kid:HEX/a/b". The target's path is the names, joined by single slashes.
[[nodiscard]] Result<Target> parse_target(std::string_view text);
/// The target as a user would type it, with unprintable bytes escaped.
[[nodiscard]] std::string to_string(const Target& target);

/// "folder/name", or whichever of them is not empty.
[[nodiscard]] std::string join_names(std::string_view folder, std::string_view name);
/// The folders that `name` lies in, outermost first: "a" and "a/b" for "a/b/c". They point into `name`.
[[nodiscard]] std::vector<std::string_view> folders_of(std::string_view name);
/// Whether `name` is `folder` or lies in it. Every name lies in "".
[[nodiscard]] bool is_within(std::string_view name, std::string_view folder);

}  // namespace khazana::schema

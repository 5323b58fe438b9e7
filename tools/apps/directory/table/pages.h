#pragma once

#include <span>
#include <string>
#include <vector>

#include "khazana/session.h"
#include "tools/apps/directory/table/bucket.h"

/// Reading parts of a database through a session, several at once, and checking them.
namespace khazana::tools::directory {

/// The bytes of each, short where the file ends.
[[nodiscard]] Result<std::vector<std::string>> read_extents(Session& session, std::span<const Extent> extents);
/// Each must be a root or the child of a split bucket, so that finding it unborn means damage.
[[nodiscard]] Result<std::vector<Bucket>> read_buckets(Session& session, std::span<const Node> nodes);
[[nodiscard]] Result<std::string> read_value(Session& session, const Item& item);

}  // namespace khazana::tools::directory

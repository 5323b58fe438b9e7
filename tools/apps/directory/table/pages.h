#pragma once

/// Reads buckets and values through a session, several at a time, and verifies their checksums.

#include <span>
#include <string>
#include <vector>

#include "khazana/session.h"
#include "tools/apps/directory/table/bucket.h"

namespace khazana::tools::directory {

/// The bytes of each, short where the file ends.
[[nodiscard]] Result<std::vector<std::string>> read_extents(Session& session, std::span<const Extent> extents);
/// Each node must be a root or the child of a split bucket. Such a bucket has been written, so an unused page there is
/// damage.
[[nodiscard]] Result<std::vector<Bucket>> read_buckets(Session& session, std::span<const Node> nodes);
[[nodiscard]] Result<std::string> read_value(Session& session, const Item& item);

}  // namespace khazana::tools::directory

#pragma once

/// Lists the documents of a site that is stored in Khazana, and which of them change.

#include <cstdint>
#include <map>
#include <string>

#include "khazana/client.h"

namespace khazana::tools::edge::demand {

struct StoredDocument {
  std::string path;  ///< In Khazana.
  Kid region;
  std::uint64_t bytes = 0;
  bool is_mutable = false;
};

/// By the paths that a log gives them.
using StoredSite = std::map<std::string, StoredDocument>;

/// All the documents in a bundle, folder or directory. One is mutable if it has had an earlier version, and its latest
/// is from `since` or later. Where the server's commit log no longer tells, any that is newer than the oldest
/// document of its region counts as having had one.
[[nodiscard]] Result<StoredSite> read_stored_site(const Client& client, const std::string& root, WallTime since);

}  // namespace khazana::tools::edge::demand

#pragma once

/// Joins a site's access log with what Khazana stores for that site.

#include <optional>
#include <string>
#include <vector>

#include "khazana/options.h"
#include "tools/apps/edge/demand/client_groups.h"
#include "tools/apps/edge/demand/flags.h"
#include "tools/apps/edge/demand/popularity.h"
#include "tools/apps/edge/demand/stored_site.h"

namespace khazana::tools::edge::demand {

/// A site's log, with what its server says of the documents.
struct SiteLog {
  std::string name;  ///< Its path in Khazana, or else its file's.
  WebLog log;
  std::optional<StoredSite> stored;  ///< If its path is known. The log then has the sizes of these.
  std::vector<bool> is_local;        ///< Of each client.
  std::vector<Popularity> ranking;

  /// Null if the server lacks it, or was not asked.
  [[nodiscard]] const StoredDocument* find(DocumentId document) const;
  /// From the first read to the last, but at least an hour.
  [[nodiscard]] double days() const;
};

/// Asks the server only if `root`, the site's path, is not empty.
[[nodiscard]] Result<SiteLog> read_site_log(const std::vector<std::string>& files, const LogFlags& flags,
                                            const ClientGroups& local, const std::string& root,
                                            const ClientOptions& server);

}  // namespace khazana::tools::edge::demand

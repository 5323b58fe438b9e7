#include "tools/apps/edge/demand/site_log.h"

#include <algorithm>
#include <utility>

#include "tools/apps/edge/demand/log/unpacked_input.h"
#include "tools/shared/cli/console.h"

namespace khazana::tools::edge::demand {
namespace {

Status add_stored_documents(SiteLog& site, const Client& client) {
  const auto latest = std::chrono::duration_cast<Duration>(WallTime::duration::max());
  Result<StoredSite> stored =
      read_stored_site(client, site.name, WallTime(std::min(site.log.reads.front().at, latest)));
  if (!stored) {
    return fail(stored.error());
  }
  site.stored = std::move(*stored);
  bool has_any = false;
  for (DocumentId document = 0; document < site.log.documents.size(); ++document) {
    if (const StoredDocument* found = site.find(document)) {
      site.log.documents[document].bytes = found->bytes;
      has_any = true;
    }
  }
  const Error mismatch{ErrorCode::not_found,
                       "it has none of the log's documents, such as " + in_quotes(site.log.documents.front().path)};
  return has_any ? Status() : fail(about(site.name, mismatch));
}

}  // namespace

const StoredDocument* SiteLog::find(DocumentId document) const {
  const std::string& path = log.documents[document].path;
  return stored && stored->contains(path) ? &stored->at(path) : nullptr;
}

double SiteLog::days() const {
  const Duration span = std::max<Duration>(log.reads.back().at - log.reads.front().at, std::chrono::hours(1));
  return std::chrono::duration<double, std::chrono::days::period>(span).count();
}

Result<SiteLog> read_site_log(const std::vector<std::string>& files, const LogFlags& flags, const ClientGroups& local,
                              const std::string& root, const ClientOptions& server) {
  Result<WebLog> log = read_web_log(files, flags.naming(), flags.proxies);
  if (!log) {
    return fail(log.error());
  }
  SiteLog site{root.empty() ? input_name(files.front()) : root, std::move(*log)};
  if (!root.empty()) {
    const Status added =
        Client::connect(server).and_then([&](const Client& client) { return add_stored_documents(site, client); });
    if (!added) {
      return fail(added.error());
    }
  }
  site.is_local = local.matches(site.log.clients);
  site.ranking = rank_documents(site.log, site.is_local);
  return site;
}

}  // namespace khazana::tools::edge::demand

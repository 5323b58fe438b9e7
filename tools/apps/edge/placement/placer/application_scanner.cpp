#include "tools/apps/edge/placement/placer/application_scanner.h"

#include <fmt/format.h>

#include <utility>

#include "tools/apps/edge/gateway/applications/replica.h"
#include "tools/apps/edge/gateway/bounds.h"
#include "tools/apps/edge/placement/fleet/encoding.h"
#include "tools/apps/edge/placement/pending_call.h"

namespace khazana::tools::edge::placement {

ApplicationScanner::ApplicationScanner(const Client& client, std::string root, Duration interval)
    : client_(client), root_(std::move(root)), interval_(interval), thread_(wakeup_, [this] { turn(); }) {}

ApplicationScanner::Contents ApplicationScanner::contents() const {
  const std::scoped_lock lock(mutex_);
  return contents_;
}

void ApplicationScanner::turn() {
  std::set<std::string> bundles;
  Status outcome = walk(root_, 0, bundles);
  {
    const std::scoped_lock lock(mutex_);
    contents_.is_listed = outcome || outcome.error().code == ErrorCode::not_found;
    contents_.bundles = bundles;
    std::erase_if(contents_.homes, [&](const auto& entry) { return !bundles.contains(entry.first); });
  }
  for (const std::string& bundle : bundles) {
    const Status examined = contents_.homes.contains(bundle) ? Status() : about(bundle, examine(bundle));
    outcome = outcome ? examined : outcome;
  }
  failure_log_.note(outcome);
  wakeup_.wait_for_input(-1, steady_now() + interval_);
}

Status ApplicationScanner::walk(const std::string& path, std::size_t depth, std::set<std::string>& bundles) const {
  const Result<Listing> listing = about(path, client_.list(path));
  if (!listing || listing->stat.kind != Kind::directory) {
    return listing.map([&](const Listing& /*names*/) { bundles.insert(path); });
  }
  Status outcome;
  for (const Entry& entry : listing->entries) {
    const std::string below = (Path(path) / entry.name).text();
    if (entry.kind == Kind::bundle) {
      bundles.insert(below);
    } else if (entry.kind == Kind::directory && depth + 1 < gateway::kApplicationDepth) {
      const Status walked = walk(below, depth + 1, bundles);
      outcome = outcome ? walked : outcome;
    }
  }
  return outcome;
}

Status ApplicationScanner::examine(const std::string& bundle) {
  const Result<bool> is_application = gateway::is_application(client_, bundle);
  if (!is_application.value_or(false)) {
    return status_of(is_application);
  }
  if (!can_encode(bundle)) {
    return fail(ErrorCode::invalid, "it is not placed, since its path is not UTF-8");
  }
  if (contents_.homes.size() >= gateway::kReplicas) {
    return fail(ErrorCode::invalid, fmt::format("it is not placed: the limit is {} applications", gateway::kReplicas));
  }
  return client_.stat(bundle).map([&](const Stat& stat) {
    const std::scoped_lock lock(mutex_);
    contents_.homes[bundle] = stat.home;
  });
}

}  // namespace khazana::tools::edge::placement

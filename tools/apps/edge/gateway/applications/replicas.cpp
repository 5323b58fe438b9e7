#include "tools/apps/edge/gateway/applications/replicas.h"

#include <fmt/format.h>

#include <algorithm>
#include <vector>

#include "tools/apps/edge/gateway/applications/covering.h"
#include "tools/apps/edge/gateway/bounds.h"

namespace khazana::tools::edge::gateway {

std::shared_ptr<Replica> Replicas::covering(std::string_view target) const {
  const std::scoped_lock lock(mutex_);
  const auto found = find_covering(replicas_, target, [](const auto& replica) { return !replica->has_ended(); });
  return found == replicas_.end() ? nullptr : found->second;
}

Result<std::shared_ptr<Replica>> Replicas::obtain(const Application& application) {
  // Destroying one may wait, so they go after the lock does.
  std::vector<std::shared_ptr<Replica>> ended;
  const std::scoped_lock lock(mutex_);
  std::erase_if(replicas_,
                [&](const auto& each) { return each.second->has_ended() && ended.emplace_back(each.second); });
  if (const auto found = replicas_.find(application.prefix); found != replicas_.end()) {
    return found->second;
  }
  if (interrupted_) {
    return fail(ErrorCode::unavailable, "the gateway is stopping");
  }
  if (replicas_.size() >= kReplicas) {
    return fail(ErrorCode::unavailable, fmt::format("a gateway has at most {} replicas", kReplicas));
  }
  const auto replica = std::make_shared<Replica>(client_, application, may_run_scripts_);
  return replicas_[application.prefix] = replica;
}

Status Replicas::remove(const Application& application) {
  std::unique_lock lock(mutex_);
  const auto entry = replicas_.extract(application.prefix);
  lock.unlock();
  if (entry) {
    entry.mapped()->stop();
  }
  const Result<Attributes> unpinned = client_.set_copy_attr(application.path, {{"pin", "false"}});
  const bool had_no_pin =
      !unpinned && (unpinned.error().code == ErrorCode::not_found || unpinned.error().code == ErrorCode::denied);
  return unpinned || had_no_pin ? Status() : fail(unpinned.error());
}

void Replicas::interrupt() {
  const std::scoped_lock lock(mutex_);
  interrupted_ = true;
  for (const auto& each : replicas_) {
    each.second->interrupt();
  }
}

}  // namespace khazana::tools::edge::gateway

#include "kserver/core/tree/refresher.h"

#include <algorithm>

#include "kserver/core/runtime/on_exit.h"
#include "schema/rare_path.h"

namespace khazana::core {
namespace {

using namespace std::chrono_literals;

}  // namespace

std::optional<Duration> period_of(const Conditions& conditions, Duration round_trip) {
  std::optional<Duration> period;
  if (conditions.link) {
    period = std::clamp<Duration>(round_trip * 100, 1s, 5min);
  }
  if (conditions.every != Duration::zero()) {
    period = std::min(period.value_or(conditions.every), conditions.every);
  }
  return period;
}

Task<> Refresher::refresh(Time wanted, Deadline& deadline) {
  while (freshness_.as_of() < wanted) {
    const Time asked = copy_.context.now();
    const Duration max_age = std::max(asked - wanted, Duration::zero());
    const peer::RpcRequest::Body request = peer::Refresh{max_age - policies::drift_allowance(max_age) * 2};
    Result<peer::Reached> answer = co_await rpc_.ask_parent<peer::Reached>(request, deadline).attempt();
    if (copy_.is_home()) {
      break;
    }
    const peer::Reached reached = co_await std::move(answer);
    copy_.await_commit(reached.version.number);
    while (!copy_.log.contains(reached.version) && !copy_.unapplied.batches.empty()) {
      co_await copy_.applied_up_to(reached.version.number, deadline);
    }
    if (copy_.log.contains(reached.version) && !copy_.is_forked()) {
      freshness_.raise(asked - reached.age - policies::drift_allowance(reached.age));
    }
  }
  co_return {};
}

Task<> Refresher::recheck(Time wanted, Deadline& deadline) {
  tree_.retain();
  const OnExit release([this] { tree_.release(); });
  co_return co_await refresh(wanted, deadline).attempt();
}

Task<> Refresher::reach(Version version, Deadline& deadline) {
  copy_.await_commit(version.number);
  while (!copy_.log.contains(version) && !copy_.unapplied.batches.empty()) {
    co_await copy_.applied_up_to(version.number, deadline);
  }
  // The edge ended before the commit was applied, so it must come from the next parent.
  if (!copy_.log.contains(version)) {
    rare_path<"refresh: an answered commit was lost with its edge">();
    co_await refresh(copy_.context.now(), deadline);
  }
  co_return {};
}

void Refresher::seek(Time wanted) {
  if ((!probing_ || probing_->done()) && freshness_.as_of() < wanted) {
    probing_.reset();
    probing_.emplace(probe(wanted));
  }
}

void Refresher::seek_anew() {
  probing_.reset();
  seek(copy_.context.now());
}

Task<> Refresher::probe(Time wanted) {
  Deadline deadline(copy_.context.now(), kBackgroundTimeout);
  const Status refreshed = co_await refresh(wanted, deadline).attempt();
  if (!refreshed) {
    co_await copy_.pause_after_failure();
  }
  copy_.wake();
  co_return {};
}

}  // namespace khazana::core

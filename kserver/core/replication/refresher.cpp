#include "kserver/core/replication/refresher.h"

#include <algorithm>

#include "kserver/core/region/copy.h"
#include "kserver/core/runtime/on_exit.h"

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

Refresher::Refresher(Copy& copy) : copy_(copy), linger_(copy.context.scheduler, [this] { copy_.wake(); }) {}

Task<> Refresher::refresh(Time wanted, Deadline& deadline) {
  while (copy_.freshness.as_of() < wanted) {
    const Time asked = copy_.context.now();
    const Duration max_age = std::max(asked - wanted, Duration::zero());
    const peer::RpcRequest::Body question = peer::Refresh{max_age - policies::drift_allowance(max_age) * 2};
    Result<peer::Reached> answer = co_await copy_.rpc.ask_parent<peer::Reached>(question, deadline).attempt();
    if (copy_.is_home()) {
      break;
    }
    const peer::Reached reached = co_await std::move(answer);
    copy_.apply_queue.urge(reached.version.number);
    while (!copy_.log.contains(reached.version) && !copy_.apply_queue.empty()) {
      co_await copy_.next_change(deadline);
    }
    if (copy_.log.contains(reached.version) && !copy_.apply_queue.is_forked()) {
      copy_.freshness.raise(asked - reached.age - policies::drift_allowance(reached.age));
    }
  }
  co_return {};
}

Task<> Refresher::recheck(Time wanted, Deadline& deadline) {
  ++rechecks_;
  copy_.wake();
  const OnExit end([this] {
    --rechecks_;
    copy_.wake();
  });
  co_return co_await refresh(wanted, deadline).attempt();
}

Task<> Refresher::reach(Version version, Deadline& deadline) {
  copy_.apply_queue.urge(version.number);
  while (!copy_.log.contains(version) && !copy_.apply_queue.empty()) {
    co_await copy_.next_change(deadline);
  }
  // The edge ended, and took the commit with it.
  if (!copy_.log.contains(version)) {
    co_await refresh(copy_.context.now(), deadline);
  }
  co_return {};
}

void Refresher::seek(Time wanted) {
  if ((!probing_ || probing_->done()) && copy_.freshness.as_of() < wanted) {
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

void Refresher::add_listener() {
  ++listeners_;
  if (declared_ != want()) {
    copy_.wake();
  }
}

void Refresher::remove_listener(Time until) {
  --listeners_;
  listened_until_ = std::max(listened_until_, until);
  // Not by waking the copy, which would wake every other listener.
  linger_.set(listened_until_);
}

void Refresher::listen_for(std::uint64_t commit, Time until) {
  std::erase_if(awaited_commits_, [now = copy_.context.now()](const auto& each) { return each.second <= now; });
  Time& kept = awaited_commits_.try_emplace(commit, until).first->second;
  kept = std::max(kept, until);
  if (declared_ != want()) {
    copy_.wake();
  }
}

peer::Want Refresher::want() const {
  const Attributes& attributes = copy_.attributes();
  peer::Want want;
  if (attributes.push) {
    want = {attributes.refresh.eager ? 1 : attributes.refresh.updates, attributes.refresh.age};
  }
  if (listeners_ > 0 || copy_.context.now() < listened_until_ || copy_.anti_entropy.awaits_commits()) {
    want.updates = 1;
  }
  const std::uint64_t own = copy_.log.version().number;
  const auto awaited = std::find_if(awaited_commits_.upper_bound(own), awaited_commits_.end(),
                                    [&](const auto& each) { return copy_.context.now() < each.second; });
  if (awaited != awaited_commits_.end() && (want.updates == 0 || awaited->first - own < want.updates)) {
    want.updates = awaited->first - own;
  }
  const bool is_file = copy_.log.metadata().kind == RegionKind::file;
  want.all_bodies = copy_.pins.wants_all() || (is_file && copy_.content.holds_all_of(""));
  want.at_leisure = attributes.prefetch == Prefetch::background;
  // A watcher wants each commit, and the writer of one has its body.
  want.net_change = want.updates != 1 && copy_.tentative.empty();
  want.by_name = copy_.tree.parent() != ServerId::none && copy_.tree.parent() == copy_.optimizer.named_parent();
  copy_.sender.tighten(want);
  return want;
}

void Refresher::on_attached() {
  // The want may have changed since the Join was sent.
  declared_.reset();
  if (copy_.attributes().refresh.link) {
    last_pull_ = Time::min();
  }
}

std::optional<Time> Refresher::settle() {
  const ServerId parent = copy_.tree.parent();
  if (parent == ServerId::none || !copy_.log.exists()) {
    return std::nullopt;
  }
  if (const peer::Want now_wanted = want(); declared_ != now_wanted) {
    declared_ = now_wanted;
    copy_.send(parent, now_wanted);
  }

  Conditions conditions = copy_.attributes().refresh;
  if (!copy_.attributes().push && conditions.age != Duration::zero()) {
    // A copy that is told nothing learns of a change's age only by asking that often.
    conditions.every =
        conditions.every == Duration::zero() ? conditions.age : std::min(conditions.every, conditions.age);
  }
  const std::optional<Duration> period = period_of(conditions, copy_.round_trip_to(parent));
  if (!period || copy_.tree.cut_off_since()) {
    return std::nullopt;
  }
  if (const Time now = copy_.context.now(); now >= last_pull_ + *period) {
    last_pull_ = now;
    seek(now);
  }
  return last_pull_ + *period;
}

}  // namespace khazana::core

#include "kserver/core/replication/refresh_schedule.h"

#include <algorithm>
#include <bit>
#include "schema/require.h"

namespace khazana::core {

RefreshSchedule::RefreshSchedule(CopyState& copy, const Tree& tree, Refresher& refresher, const Retention& retention,
                                 const AntiEntropy& anti_entropy, const CommitSender& sender)
    : copy_(copy),
      tree_(tree),
      refresher_(refresher),
      retention_(retention),
      anti_entropy_(anti_entropy),
      sender_(sender),
      linger_(copy.context.scheduler, [this] { copy_.wake(); }) {}

void RefreshSchedule::add_listener() {
  ++listeners_;
  if (declared_ != want()) {
    copy_.wake();
  }
}

void RefreshSchedule::remove_listener(Time until) {
  require(listeners_ > 0, "only a listener that was added is removed");
  --listeners_;
  listened_until_ = std::max(listened_until_, until);
  // Use a timer, since waking the copy now would wake every other listener.
  linger_.set(listened_until_);
}

void RefreshSchedule::listen_for(std::uint64_t commit, Time until) {
  std::erase_if(awaited_commits_, [now = copy_.context.now()](const auto& each) { return each.second <= now; });
  Time& kept = awaited_commits_.try_emplace(commit, until).first->second;
  kept = std::max(kept, until);
  if (declared_ != want()) {
    copy_.wake();
  }
}

peer::Want RefreshSchedule::want() const {
  const Attributes& attributes = copy_.attributes();
  peer::Want want;
  if (attributes.push) {
    want = {attributes.refresh.eager ? 1 : attributes.refresh.updates, attributes.refresh.age};
  }
  // A former home can return the bytes that the home lacks only while it has the same version of their object.
  const bool owes_bytes = may_owe_bytes(copy_.context.self(), copy_.log.metadata());
  if (owes_bytes || listeners_ > 0 || copy_.context.now() < listened_until_ || anti_entropy_.awaits_commits()) {
    want.updates = 1;
  }
  const std::uint64_t own = copy_.log.version().number;
  const auto awaited = std::find_if(awaited_commits_.upper_bound(own), awaited_commits_.end(),
                                    [&](const auto& each) { return copy_.context.now() < each.second; });
  if (awaited != awaited_commits_.end() && (want.updates == 0 || awaited->first - own < want.updates)) {
    want.updates = awaited->first - own;
  }
  const bool is_file = copy_.log.metadata().kind == RegionKind::file;
  want.all_bodies = retention_.wants_all() || (is_file && copy_.content.holds_all_of(""));
  want.at_leisure = attributes.prefetch == Prefetch::background;
  // A listener needs each commit. So does a copy with tentative updates, to reuse their data as the bodies.
  want.net_change = want.updates != 1 && copy_.tentative.empty();
  if (const record::Progress& progress = copy_.log.progress(); progress.partial_catalog) {
    // Rounded up, so that it seldom changes.
    want.catalog_bytes = std::bit_ceil((progress.objects + 1) * weight_of(Change{}));
  }
  want.by_name = tree_.parent() != ServerId::none && tree_.parent() == tree_.named_parent();
  sender_.tighten(want);
  return want;
}

void RefreshSchedule::on_parent_joined() {
  // The want may have changed since the Join was sent.
  declared_.reset();
  if (copy_.attributes().refresh.link) {
    last_pull_ = Time::min();
  }
}

std::optional<Time> RefreshSchedule::settle() {
  const ServerId parent = tree_.parent();
  if (parent == ServerId::none || !copy_.log.exists()) {
    return std::nullopt;
  }
  if (const peer::Want now_wanted = want(); declared_ != now_wanted) {
    declared_ = now_wanted;
    copy_.send(parent, now_wanted);
  }

  Conditions conditions = copy_.attributes().refresh;
  if (!copy_.attributes().push && conditions.age != Duration::zero()) {
    // Without pushes, the only way to honour an age is to pull that often.
    conditions.every =
        conditions.every == Duration::zero() ? conditions.age : std::min(conditions.every, conditions.age);
  }
  const std::optional<Duration> period = period_of(conditions, copy_.round_trip_to(parent));
  if (!period || copy_.cut_off_since()) {
    return std::nullopt;
  }
  if (const Time now = copy_.context.now(); now >= last_pull_ + *period) {
    last_pull_ = now;
    refresher_.seek(now);
  }
  return last_pull_ + *period;
}

}  // namespace khazana::core

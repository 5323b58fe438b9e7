#include "kserver/core/replication/commit_sender.h"

#include <algorithm>
#include <utility>
#include "kserver/core/replication/catalog_builder.h"
#include "kserver/core/storage/pieces.h"
#include "schema/rare_path.h"
#include "schema/require.h"

namespace khazana::core {
namespace {

/// How many batches a child may have unapplied. Later commits wait, and go in one batch once it has caught up.
constexpr std::ptrdiff_t kBatchWindow = 16;
/// A child with a partial catalog gets up to this much of commits, even if fetching its names again would cost less.
constexpr std::uint64_t kLeastBatchBytes = 64 << 10;
constexpr std::size_t kMaxSmallBodies = 4096;
/// A child that is further behind than the log reaches loses its snapshots if it fetches nothing for this long.
constexpr Duration kIdleSnapshotTime = std::chrono::minutes(10);
/// The parent tracks this many objects that a child holds. The child fetches the bodies of any others itself.
constexpr std::size_t kMaxHeldObjects = 65536;

/// With more commits than this to send, a child that needs only their net change gets that.
constexpr std::size_t kMostSingleCommits = 32;
/// The most body bytes that go with a CommitBatch to a child that prefetches in the background.
constexpr std::uint64_t kInlineBytesAtLeisure = 1024;

/// What `commits` add up to.
peer::Catalog net_change_of(const std::vector<Commit>& commits) {
  std::map<std::string, std::pair<const Change*, RangeSet>> changed;
  for (const Commit& commit : commits) {
    for (const Change& change : commit.changes) {
      auto& [last, ranges] = changed[change.object];
      last = &change;
      std::ranges::for_each(change.ranges, [&ranges = ranges](Range range) { ranges.add(range); });
    }
  }
  peer::Catalog catalog;
  for (const auto& [object, change] : changed) {
    catalog.objects.push_back({object, change.first->info, change.second.within()});
  }
  return catalog;
}

bool fit_one_batch(const std::vector<Commit>& commits, std::uint64_t most_bytes) {
  std::uint64_t bytes = 0;
  for (const Commit& commit : commits) {
    bytes += weight_of(commit);
  }
  return bytes <= most_bytes;
}

template <class T>
T strictest(T a, T b) {
  return a == T{} || (b != T{} && b < a) ? b : a;
}

}  // namespace

void CommitSender::add_child(ServerId id, const peer::Join& join) {
  require(!children_.contains(id), "a child is added once");
  Child& child = children_[id];
  child.want = join.want;
  child.sent = child.applied = copy_.log.contains(join.version) ? join.version.number : 0;
  if (SnapshotRef snapshot = copy_.content.snapshot_at(child.sent)) {
    child.snapshots[child.sent] = std::move(snapshot);
  }
}

void CommitSender::send_attributes(ServerId id) {
  if (Child& child = children_.at(id); child.sent < copy_.log.metadata().settings_commit) {
    send_batch(id, child);
  }
}

void CommitSender::on_path_changed() {
  for (auto& [id, child] : children_) {
    child.told_behind = true;
  }
}

void CommitSender::on_want(ServerId id, const peer::Want& want) { children_.at(id).want = want; }

void CommitSender::on_applied(ServerId id, const peer::Applied& applied) {
  Child& child = children_.at(id);
  child.applied = applied.commit;
  const std::set<std::uint64_t> pinned(applied.pinned.begin(), applied.pinned.end());
  for (auto kept = child.snapshots.begin(); kept != child.snapshots.end() && kept->first < applied.commit;) {
    kept = pinned.contains(kept->first) ? std::next(kept) : child.snapshots.erase(kept);
  }
  copy_.context.turn.charge(pinned.size() / 8);
}

void CommitSender::on_commits_waited(Duration waited) {
  const Time since = copy_.context.now() - std::clamp<Duration>(waited, {}, std::chrono::days(365));
  for (auto& [id, child] : children_) {
    child.waiting_since = std::min(child.waiting_since.value_or(since), since);
  }
}

void CommitSender::on_fetched(ServerId id, const std::string& object, Range range) {
  const auto child = children_.find(id);
  if (child == children_.end()) {
    return;
  }
  child->second.last_fetch = copy_.context.now();
  if (child->second.holds.size() < kMaxHeldObjects) {
    child->second.holds[object].add(range);
  }
}

void CommitSender::on_submitted(ServerId id, RequestId request) { children_.at(id).submitted.insert(request); }

bool CommitSender::awaits(ServerId id, RequestId request) const {
  const auto child = children_.find(id);
  return child != children_.end() && child->second.submitted.contains(request);
}

void CommitSender::flush(ServerId id, std::optional<RequestId> answered) {
  const auto found = children_.find(id);
  if (found == children_.end()) {
    return;
  }
  if (found->second.sent != copy_.log.version().number) {
    send_batch(id, found->second);
  }
  if (answered) {
    found->second.submitted.extract(*answered);
  }
}

Task<> CommitSender::flush_soon(ServerId id, std::optional<RequestId> answered) {
  if (const auto child = children_.find(id);
      child != children_.end() && child->second.sent != copy_.log.version().number) {
    const Future<bool> settled = copy_.changed.next();
    copy_.wake();
    co_await settled.until(Time::max());
  }
  flush(id, answered);
  co_return {};
}

void CommitSender::warn_of_lag() {
  for (auto& [id, child] : children_) {
    const bool behind = child.sent != copy_.log.version().number || freshness_.is_behind();
    if (behind && !std::exchange(child.told_behind, true)) {
      copy_.send(id, peer::Behind{});
    }
  }
}

Time CommitSender::due(Child& child) {
  const std::uint64_t waiting = copy_.log.version().number - child.sent;
  if (child.sent < copy_.log.metadata().commit) {
    return Time::min();
  }
  child.waiting_since = child.waiting_since.value_or(copy_.context.now());
  if (std::distance(child.snapshots.upper_bound(child.applied), child.snapshots.end()) >= kBatchWindow) {
    rare_path<"sender: a child's window was full">();
    return Time::max();
  }
  if (child.want.updates != 0 && waiting >= child.want.updates) {
    return Time::min();
  }
  return child.want.age == Duration::zero() ? Time::max() : *child.waiting_since + child.want.age;
}

std::optional<Time> CommitSender::settle() {
  std::optional<Time> next;
  for (auto& [id, child] : children_) {
    const bool lacks = child.sent != copy_.log.version().number;
    Time time = lacks ? due(child) : Time::max();
    if (copy_.context.now() >= time && !copy_.links.has_room(id, copy_.kid)) {
      time = Time::max();
    }
    const bool behind = lacks || freshness_.is_behind();
    if (copy_.context.now() >= time || (child.told_behind && !behind)) {
      send_batch(id, child);
      continue;
    }
    if (child.sent + 1 < copy_.log.progress().oldest_logged && child.waiting_since &&
        copy_.context.now() >= std::max(child.last_fetch, *child.waiting_since) + kIdleSnapshotTime) {
      std::erase_if(child.snapshots, [&child = child](const auto& kept) { return kept.first <= child.applied; });
    }
    policies::keep_earliest(next, time);
  }
  warn_of_lag();
  return next;
}

void CommitSender::send_batch(ServerId id, Child& child) {
  CommitLog& log = copy_.log;
  require(log.exists() && child.sent <= log.version().number, "a child's history is a prefix of its parent's");
  const SnapshotRef snapshot = copy_.content.snapshot();
  peer::CommitBatch batch{.version = log.version(), .behind = freshness_.is_behind()};
  const Time now = copy_.context.now();
  batch.waited = now - child.waiting_since.value_or(now);
  batch.age = now - std::min(now, freshness_.as_of());
  if (log.metadata().kind == RegionKind::bundle && !log.metadata().removed &&
      (log.is_recorded_home() || log.progress().size)) {
    batch.size = log.size();
  }
  std::uint64_t most_bytes = copy_.context.options.tuning.batch_bytes;
  if (child.want.net_change && child.want.catalog_bytes != 0) {
    most_bytes = std::min(most_bytes, std::max(kLeastBatchBytes, child.want.catalog_bytes));
  }
  std::optional<std::vector<Commit>> commits = child.sent == 0 ? std::nullopt : log.log_after(child.sent, most_bytes);
  if (commits && child.sent + commits->size() == log.version().number && fit_one_batch(*commits, most_bytes)) {
    batch.pieces = small_bodies(id, child, *commits);
    if (child.want.net_change && commits->size() > kMostSingleCommits && !log.metadata().removed) {
      rare_path<"sender: a lazy child got the net change">();
      batch.summary = {log.metadata(), log.epochs(), log.committed().ids(), child.sent, net_change_of(*commits), true};
    } else {
      batch.commits = std::move(*commits);
    }
  } else {
    if (child.sent != 0) {
      rare_path<"sender: the log no longer reached a child">();
    }
    batch.summary = {log.metadata(), log.epochs(), log.committed().ids(), child.sent,
                     first_catalog_part(copy_, child.sent, copy_.links.has_feature(id, Feature::partial_catalogs))};
  }
  if (batch.summary) {
    batch.summary->salvaged = log.salvaged_after(child.sent);
  }
  child.sent = log.version().number;
  child.snapshots[child.sent] = snapshot;
  child.told_behind = batch.behind;
  child.waiting_since.reset();
  copy_.send(id, std::move(batch));
}

std::vector<peer::Piece> CommitSender::small_bodies(ServerId id, const Child& child,
                                                    const std::vector<Commit>& commits) const {
  std::map<std::string, RangeSet> wanted;
  for (const Commit& commit : commits) {
    const bool has_it =
        commit.verbatim && (anti_entropy_.has(id, commit.update) || child.submitted.contains(commit.request));
    for (const Change& change : commit.changes) {
      const auto held = child.holds.find(change.object);
      for (const Range range : change.ranges) {
        if (has_it) {
          wanted[change.object].remove(range);
        } else if (child.want.all_bodies) {
          wanted[change.object].add(range);
        } else if (held != child.holds.end()) {
          std::ranges::for_each(held->second.within(range), [&](Range part) { wanted[change.object].add(part); });
        }
      }
    }
  }

  std::vector<peer::Piece> pieces;
  std::uint64_t room =
      std::min(copy_.context.options.tuning.inline_bytes, child.want.at_leisure ? kInlineBytesAtLeisure : kEnd);
  for (const auto& [object, ranges] : wanted) {
    const std::optional<ObjectInfo> info = copy_.content.find(object);
    for (const Range range : ranges.within({0, info ? info->size : 0})) {
      if (range.length() > room || pieces.size() >= kMaxSmallBodies) {
        continue;
      }
      room -= range.length();
      for (Run& run : copy_.content.runs(object, range)) {
        if (std::optional<peer::Piece> piece = to_piece(object, std::move(run))) {
          pieces.push_back(std::move(*piece));
        }
      }
    }
  }
  return pieces;
}

bool CommitSender::is_eager_and_current(ServerId id) const {
  const Child& child = children_.at(id);
  return child.want.updates == 1 && child.sent == copy_.log.version().number;
}

void CommitSender::tighten(peer::Want& want) const {
  for (const auto& [id, child] : children_) {
    // Commits that are already waiting here for the child count toward its number.
    const std::uint64_t waiting = copy_.log.version().number - std::min(child.sent, copy_.log.version().number);
    want.updates = strictest(want.updates, child.want.updates - (waiting < child.want.updates ? waiting : 0));
    want.at_leisure = want.at_leisure && child.want.at_leisure;
    want.net_change = false;
    want.age = strictest(want.age, child.want.age);
  }
}

}  // namespace khazana::core

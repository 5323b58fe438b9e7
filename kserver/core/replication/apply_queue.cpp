#include "kserver/core/replication/apply_queue.h"

#include <algorithm>
#include <iterator>
#include <utility>

#include "khazana/limits.h"
#include "kserver/core/replication/drafting.h"
#include "kserver/core/replication/salvage.h"
#include "kserver/core/storage/pieces.h"
#include "schema/rare_path.h"
#include "schema/require.h"

namespace khazana::core {
namespace {

/// Further batches wait undrafted. Otherwise they could keep replacing the bodies that these wait for, and none would
/// ever become visible.
constexpr std::ptrdiff_t kMostDrafted = 16;

/// Whether `view` holds as much of `range` as one read takes.
bool holds_start_of(const View& view, const std::string& object, Range range) {
  const std::optional<ObjectInfo> info = view.find(object);
  range = overlap(
      range, {0, std::min(info ? info->size : 0, std::min(range.begin, limits::kRegionBytes) + limits::kReadBytes)});
  return range.empty() ||
         std::ranges::all_of(view.runs(object, range), [](const Run& run) { return run.data.has_value(); });
}

}  // namespace

ApplyQueue::ApplyQueue(CopyState& copy, CommitListener& listener, Uses uses)
    : copy_(copy),
      listener_(listener),
      tree_(uses.tree),
      search_(uses.search),
      freshness_(uses.freshness),
      rpc_(uses.rpc),
      retention_(uses.retention),
      bodies_(uses.bodies),
      anti_entropy_(uses.anti_entropy),
      sender_(uses.sender),
      waiting_(copy.unapplied.batches) {}

void ApplyQueue::on_parent_joined(const peer::Accept& accept) {
  require(waiting_.empty() && !copy_.is_forked(), "nothing is left of the last parent");
  const Version own = copy_.log.version();
  reported_ = {own.number};
  const std::uint64_t shared = last_shared_commit(copy_.log.epochs(), own.number, accept.epochs, accept.version.number);
  if (shared < own.number) {
    rare_path<"apply: a fork was found">();
    copy_.unapplied.forked_after = shared;
    bodies_.clear();
    tree_.dismiss_children();
  }
}

void ApplyQueue::on_parent_left() {
  drafting_.reset();
  bodies_.keep_only_visible();
  waiting_.clear();
  copy_.unapplied.forked_after.reset();
  copy_.unapplied.awaited = 0;
}

bool ApplyQueue::follows_on(const peer::CommitBatch& batch) const {
  const Version last = waiting_.empty() ? copy_.log.version() : waiting_.back().message.version;
  if (batch.summary) {
    return batch.commits.empty() && batch.version.number > (copy_.is_forked() ? 0 : last.number);
  }
  std::uint64_t number = last.number;
  return std::ranges::all_of(batch.commits, [&](const Commit& commit) { return commit.version.number == ++number; }) &&
         batch.version == (batch.commits.empty() ? last : batch.commits.back().version);
}

void ApplyQueue::on_batch(peer::CommitBatch batch) {
  if (!follows_on(batch)) {
    return tree_.leave_parent();
  }
  note_freshness(freshness_.received_as_of());
  const bool behind = batch.behind;
  const PeerLink* link = copy_.links.find(tree_.parent());
  require(link != nullptr, "a parent has a link");
  // The batch's age counts from when it was sent, which was after the last Ping that the parent has answered.
  const Time sent = link->alive_at();
  const Duration age = std::clamp(batch.age, Duration::zero(), -kLongAgo.time_since_epoch());
  const bool is_news = batch.summary || !batch.commits.empty();
  if (is_news) {
    waiting_.push_back({std::move(batch)});
  }
  freshness_.set_parent_behind(behind);
  note_freshness(
      std::max(freshness_.received_as_of(), std::max(sent, kLongAgo) - age - policies::drift_allowance(age)));
  if (is_news && (!drafting_ || drafting_->done())) {
    drafting_.reset();
    drafting_.emplace(draft_all());
  }
}

void ApplyQueue::on_behind() {
  note_freshness(freshness_.received_as_of());
  freshness_.set_parent_behind(true);
}

void ApplyQueue::note_freshness(Time fresh) {
  if (waiting_.empty()) {
    freshness_.raise(fresh);
  } else {
    waiting_.back().fresh = std::max(waiting_.back().fresh, fresh);
  }
}

bool ApplyQueue::changes_metadata() const {
  return std::ranges::any_of(waiting_, [&](const Unapplied::Batch& each) {
    const peer::CommitBatch& batch = each.message;
    return batch.summary
               ? batch.summary->metadata.commit != copy_.log.metadata().commit
               : std::ranges::any_of(batch.commits, [](const Commit& commit) { return commit.metadata.has_value(); });
  });
}

Task<> ApplyQueue::draft_all() {
  for (;;) {
    const auto next = std::ranges::find(waiting_, false, &Unapplied::Batch::drafted);
    if (next == waiting_.end()) {
      co_return {};
    }
    if (std::distance(waiting_.begin(), next) >= kMostDrafted && !bodies_.is_stuck()) {
      const Future<bool> changed = copy_.changed.next();
      co_await changed.until(Time::max());
      continue;
    }
    const View& below = next == waiting_.begin() ? static_cast<const View&>(copy_.content) : *std::prev(next)->draft;
    next->draft = std::make_unique<Layer>(below);
    const Status drafted = co_await draft_batch(copy_, rpc_, *next->draft, next->message).attempt();
    if (!drafted) {
      co_await copy_.pause_after_failure();
      continue;
    }
    if (copy_.is_forked() && next == waiting_.begin()) {
      keep_shared_bytes(copy_, *next->draft, *copy_.unapplied.forked_after);
    }
    next->drafted = true;
    bodies_.add(*next->draft, next->message.version, wants_bodies());
    apply_what_is_due();
    copy_.wake();
  }
}

bool ApplyQueue::wants_bodies() {
  return copy_.log.exists() && (copy_.attributes().prefetch != Prefetch::off || waits_for_bodies(false));
}

void ApplyQueue::follow(const std::string& object, Range range) {
  const auto undrafted = std::ranges::find(waiting_, false, &Unapplied::Batch::drafted);
  const auto first = std::find_if(waiting_.begin(), undrafted, [&](const Unapplied::Batch& each) {
    const Layer::Object* changed = each.draft->touched(object);
    return changed != nullptr &&
           std::ranges::any_of(changed->runs.within(range), [](const Run& run) { return !run.data; });
  });
  if (first != undrafted && wants_bodies()) {
    rare_path<"apply: a reader made the copy want a waiting body">();
    bodies_.add_late(object, std::prev(undrafted)->draft->find(object).value_or(ObjectInfo{}), range,
                     first->message.version.number);
    copy_.wake();
  }
}

void ApplyQueue::supply(const peer::Piece& piece, std::uint64_t commit) {
  // These bytes are the same in every version from the one that wrote them up to `commit`.
  const Run run = to_run(piece, copy_.context.bodies);
  for (Unapplied::Batch& each : waiting_) {
    if (const std::uint64_t number = each.message.version.number;
        each.drafted && run.stamp.commit <= number && number <= commit) {
      each.draft->supply(piece.object, run);
    }
  }
  const std::optional<ObjectInfo> info = copy_.content.find(piece.object);
  if (copy_.is_forked() || run.stamp.commit > copy_.log.version().number || !info || info->rewritten > commit) {
    return;
  }
  for (const Run& held : copy_.content.runs(piece.object, overlap(run.range, {0, info->size}))) {
    if (!held.data) {
      copy_.content.keep(*copy_.content.snapshot(), piece.object, run.part(held.range));
      retention_.note_held(piece.object, piece.bytes.empty() ? Range{} : held.range, Cache::Use::arrival);
    }
  }
}

bool ApplyQueue::is_urgent() const {
  return copy_.unapplied.awaited > copy_.log.version().number || changes_metadata();
}

bool ApplyQueue::waits_for_bodies(bool urgent) {
  return copy_.policy().visibility(urgent) == policies::Visibility::with_bodies;
}

std::size_t ApplyQueue::count_whole() const {
  std::size_t whole = 0;
  std::size_t count = 0;
  std::uint64_t needed = 0;
  for (const Unapplied::Batch& each : waiting_) {
    const std::uint64_t commit = each.message.version.number;
    if (!each.drafted || bodies_.awaits(commit)) {
      break;
    }
    ++count;
    needed = std::max(needed, bodies_.replaced_by(commit));
    whole = needed <= commit ? count : whole;
  }
  return whole;
}

void ApplyQueue::apply_what_is_due() {
  while (!waiting_.empty() && waiting_.front().drafted && !search_.is_moving()) {
    const std::size_t whole = count_whole();
    if (whole == 0 && waits_for_bodies(is_urgent())) {
      return;
    }
    if (whole > 1) {
      rare_path<"apply: batches became visible together">();
    }
    apply(std::max<std::size_t>(whole, 1));
  }
}

void ApplyQueue::apply_if_it_serves(const std::string& object, Range range) {
  if (waiting_.empty() || copy_.is_forked() || copy_.cut_off_since() || search_.is_moving() ||
      holds_start_of(copy_.content, object, range)) {
    return;
  }
  std::size_t count = 0;
  for (auto each = waiting_.begin(); each != waiting_.end() && each->drafted; ++each) {
    ++count;
    if (each->draft->objects().contains(object) && holds_start_of(*each->draft, object, range)) {
      return waits_for_bodies(true) ? void() : apply(count);
    }
  }
}

std::vector<Proposal> ApplyQueue::save_from_loss() {
  const std::optional<std::uint64_t> forked_after = std::exchange(copy_.unapplied.forked_after, std::nullopt);
  std::vector<Proposal> salvaged;
  if (forked_after) {
    salvaged = salvage(copy_, *forked_after);
    copy_.content.forget_snapshot_numbers();
    copy_.change_incarnation();
  }
  const std::optional<peer::Summary>& summary = waiting_.front().message.summary;
  if (summary && !summary->only_changes && may_owe_bytes(copy_.context.self(), summary->metadata)) {
    const std::uint64_t shared = forked_after.value_or(copy_.log.version().number);
    std::ranges::move(salvage_owed(copy_, *waiting_.front().draft, shared), std::back_inserter(salvaged));
  }
  return salvaged;
}

void ApplyQueue::apply(std::size_t batches) {
  require(batches > 0 && batches <= waiting_.size(), "only waiting batches are applied");
  require(!search_.is_moving(), "the version stays still while a new parent is asked to go on from it");
  std::vector<Proposal> salvaged = save_from_loss();
  for (; batches > 0; --batches, waiting_.pop_front()) {
    peer::CommitBatch& batch = waiting_.front().message;
    require(waiting_.front().drafted, "a batch is drafted before it is applied");
    listener_.begin_apply(*waiting_.front().draft);
    if (std::optional<peer::Summary>& summary = batch.summary) {
      rare_path<"apply: a summary took the place of commits">();
      copy_.log.skip_to(batch.version, std::move(*summary));
    }
    for (const Commit& commit : batch.commits) {
      copy_.log.append(commit);
    }
    require(copy_.log.version() == batch.version, "a batch brings the copy to its version");
    freshness_.raise(waiting_.front().fresh);
    sender_.on_commits_waited(batch.waited);
  }
  if (!waiting_.empty() && waiting_.front().draft) {
    waiting_.front().draft->rebase(copy_.content);
  }
  bodies_.on_visible(copy_.log.version().number);
  // This server has just learned from its parent that it is the home, so it runs from a folder that is older than its
  // own term. It lacks the bytes and the outcomes of that term, and must not act as the home.
  if (const RegionMetadata& metadata = copy_.log.metadata();
      copy_.log.is_recorded_home() && !copy_.log.is_superseded() && !metadata.removed) {
    copy_.log.note_later_term({metadata.forced, metadata.moved + 1});
  }
  for (Proposal& proposal : salvaged) {
    copy_.store_new_tentative(std::move(proposal), {});
    anti_entropy_.publish_and_await();
  }
  listener_.end_apply();
}

std::optional<Time> ApplyQueue::settle() {
  apply_what_is_due();
  // Bodies that someone is waiting for are not fetched in the background.
  const bool background = copy_.attributes().prefetch == Prefetch::background && (waiting_.empty() || !is_urgent());
  const std::optional<Time> next =
      bodies_.settle(background, [this](const peer::Piece& piece, std::uint64_t commit) { supply(piece, commit); });
  apply_what_is_due();
  report();
  return next;
}

void ApplyQueue::report() {
  if (tree_.parent() == ServerId::none || copy_.is_forked()) {
    return;
  }
  peer::Applied applied{copy_.log.version().number, copy_.content.retained_versions()};
  if (applied.commit != reported_.commit || applied.pinned != reported_.pinned) {
    reported_ = applied;
    copy_.send(tree_.parent(), std::move(applied));
  }
}

}  // namespace khazana::core

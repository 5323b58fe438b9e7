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

/// Whether `view` holds the first few runs of `range`. A log may have thousands in what one read takes.
bool holds_start_of(const View& view, const std::string& object, Range range) {
  constexpr int kRunsExamined = 16;
  const std::optional<ObjectInfo> info = view.find(object);
  range = overlap(
      range, {0, std::min(info ? info->size : 0, std::min(range.begin, limits::kRegionBytes) + limits::kReadBytes)});
  for (int runs = 0; runs < kRunsExamined && !range.empty(); ++runs) {
    const Run run = view.first_run(object, range);
    if (!run.data) {
      return false;
    }
    range.begin = run.range.end;
  }
  return true;
}

}  // namespace

ApplyQueue::ApplyQueue(CopyState& copy, CommitListener& listener, Uses uses)
    : copy_(copy),
      listener_(listener),
      tree_(uses.tree),
      search_(uses.search),
      freshness_(uses.freshness),
      catalog_(uses.catalog),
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
    freshness_.forget();
    bodies_.clear();
    tree_.dismiss_children();
  }
}

void ApplyQueue::on_parent_left() {
  drafting_.reset();
  salvaging_.reset();
  must_rejoin_ = false;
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
    const bool has_metadata =
        std::ranges::any_of(batch.commits, [](const Commit& commit) { return commit.metadata.has_value(); });
    waiting_.push_back({.message = std::move(batch), .changes_metadata = has_metadata});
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
    const std::optional<peer::Summary>& summary = each.message.summary;
    return each.changes_metadata || (summary && summary->metadata.commit != copy_.log.metadata().commit);
  });
}

Task<> ApplyQueue::wait_for_change() {
  const Future<bool> changed = copy_.changed.next();
  co_await changed.until(Time::max());
  co_return {};
}

Task<> ApplyQueue::draft_all() {
  for (;;) {
    const auto next = std::ranges::find(waiting_, false, &Unapplied::Batch::drafted);
    if (next == waiting_.end()) {
      co_return {};
    }
    // A later batch is drafted for the catalog that the copy then has, which is settled by its first.
    const std::ptrdiff_t most = copy_.log.exists() ? kMostDrafted : 1;
    if ((std::distance(waiting_.begin(), next) >= most && !bodies_.is_stuck()) || copy_.content.is_busy()) {
      co_await wait_for_change();
      continue;
    }
    const View& below = next == waiting_.begin() ? static_cast<const View&>(copy_.content) : *std::prev(next)->draft;
    next->draft = std::make_unique<Draft>(copy_.context.content_services, below, [this] {
      copy_.note_progress();
      return Status();
    });
    const Status drafted = co_await draft_batch(copy_, catalog_, *next->draft, next->message).attempt();
    if (!drafted) {
      // If the parent can no longer list that version, only a new edge will bring another.
      if (is_version_gone(drafted)) {
        must_rejoin_ = true;
        copy_.wake();
      }
      co_await copy_.pause_after_failure();
      continue;
    }
    if (copy_.is_forked() && next == waiting_.begin()) {
      co_await keep_shared_bytes(copy_, *next->draft, *copy_.unapplied.forked_after);
    }
    next->drafted = true;
    copy_.wake();
    co_await queue_bodies(*next);
    apply_what_is_due();
  }
}

Task<> ApplyQueue::queue_bodies(Unapplied::Batch& batch) {
  const Version version = batch.message.version;
  const Draft& draft = *batch.draft;
  const bool is_large = draft.is_stored();
  if (draft.removes_all()) {
    bodies_.clear();
  } else if (!is_large) {
    bodies_.add(draft.layer().objects(), version, wants_bodies());
  } else {
    bodies_.add_queued(draft, version, wants_bodies());
  }
  // The batch may become visible meanwhile, and then no longer exists.
  const auto is_waiting = [&] {
    return !waiting_.empty() && waiting_.front().message.version.number <= version.number;
  };
  for (std::string from; is_large && from != end_of_names() && wants_bodies() && !bodies_.is_stuck();) {
    if (bodies_.size() < copy_.context.options.tuning.draft_objects) {
      rare_path<"apply: the bodies of a large commit were queued in steps">();
      bodies_.add(draft.changes_from(from), version, true);
      copy_.wake();
      co_await copy_.context.turn.yield();
    } else {
      co_await wait_for_change();
    }
    if (!is_waiting()) {
      co_return {};
    }
  }
  batch.bodies_queued = true;
  copy_.wake();
  co_return {};
}

bool ApplyQueue::wants_bodies() {
  return copy_.log.exists() && (copy_.attributes().prefetch != Prefetch::off || waits_for_bodies(false));
}

void ApplyQueue::follow(const std::string& object, Range range) {
  const auto undrafted = std::ranges::find(waiting_, false, &Unapplied::Batch::drafted);
  const auto first = std::find_if(waiting_.begin(), undrafted, [&](const Unapplied::Batch& each) {
    const std::optional<Layer::Object> changed = each.draft->entry_of(object, range);
    return changed && std::ranges::any_of(changed->runs.within(range), [](const Run& run) { return !run.data; });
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
      each.draft->spill_if_heavy();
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
    if (!each.bodies_queued || bodies_.awaits(commit)) {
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
    if ((whole == 0 && waits_for_bodies(is_urgent())) || !is_ready_to_apply()) {
      return;
    }
    if (whole > 1) {
      rare_path<"apply: batches became visible together">();
    }
    apply(std::max<std::size_t>(whole, 1));
    if (copy_.context.turn.is_spent()) {
      return;
    }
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
    if (each->draft->differs_in(object, false) && holds_start_of(*each->draft, object, range)) {
      return waits_for_bodies(true) || !is_ready_to_apply() ? void() : apply(count);
    }
  }
}

bool ApplyQueue::is_ready_to_apply() {
  Unapplied::Batch& first = waiting_.front();
  if (copy_.content.is_busy()) {
    return false;
  }
  if (!first.salvaged && may_lose_bytes(copy_, first.message) && (!salvaging_ || salvaging_->done())) {
    salvaging_.reset();
    salvaging_.emplace(salvage_for(first));
  }
  return first.salvaged || !may_lose_bytes(copy_, first.message);
}

Task<> ApplyQueue::salvage_for(Unapplied::Batch& batch) {
  std::vector<Proposal> salvaged = co_await salvage(copy_, *batch.draft, batch.message.summary);
  batch.salvaged = std::move(salvaged);
  copy_.wake();
  co_return {};
}

std::vector<Proposal> ApplyQueue::apply_first() {
  Unapplied::Batch& first = waiting_.front();
  peer::CommitBatch& batch = first.message;
  require(first.drafted, "a batch is drafted before it is applied");
  std::vector<Proposal> salvaged = std::move(first.salvaged).value_or(std::vector<Proposal>());
  if (const std::optional<std::uint64_t> forked_after = std::exchange(copy_.unapplied.forked_after, std::nullopt)) {
    std::ranges::move(salvage_tentative(copy_, *forked_after), std::back_inserter(salvaged));
    copy_.content.forget_snapshot_numbers();
    copy_.change_incarnation();
  }
  if (begins_partial_catalog(copy_, batch)) {
    copy_.content.begin_partial_catalog(end_of(batch.summary->catalog, ""));
  } else if (is_catalog(batch)) {
    copy_.content.note_skip();
  }
  listener_.begin_apply(*first.draft);
  copy_.log.progress().size = batch.size;
  if (std::optional<peer::Summary>& summary = batch.summary) {
    rare_path<"apply: a summary took the place of commits">();
    copy_.log.skip_to(batch.version, std::move(*summary));
  }
  for (const Commit& commit : batch.commits) {
    copy_.log.append(commit);
  }
  require(copy_.log.version() == batch.version, "a batch brings the copy to its version");
  freshness_.raise(first.fresh);
  sender_.on_commits_waited(batch.waited);
  if (waiting_.size() > 1 && std::next(waiting_.begin())->draft) {
    std::next(waiting_.begin())->draft->rebase(copy_.content);
  }
  waiting_.pop_front();
  return salvaged;
}

void ApplyQueue::apply(std::size_t batches) {
  require(batches > 0 && batches <= waiting_.size(), "only waiting batches are applied");
  require(!search_.is_moving(), "the version stays still while a new parent is asked to go on from it");
  std::vector<Proposal> salvaged = apply_first();
  while (--batches > 0 && !copy_.content.is_busy() && !may_lose_bytes(copy_, waiting_.front().message)) {
    require(apply_first().empty(), "only the first batch loses anything");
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
  if (!salvaged.empty()) {
    listener_.on_salvaged();
  }
  listener_.end_apply();
}

std::optional<Time> ApplyQueue::settle() {
  if (must_rejoin_) {
    tree_.leave_parent();
  }
  apply_what_is_due();
  // Bodies that someone is waiting for are not fetched in the background.
  const bool background = copy_.attributes().prefetch == Prefetch::background && (waiting_.empty() || !is_urgent());
  std::optional<Time> next =
      bodies_.settle(background, [this](const peer::Piece& piece, std::uint64_t commit) { supply(piece, commit); });
  apply_what_is_due();
  report();
  if (!waiting_.empty() && copy_.context.turn.is_spent()) {
    next = copy_.context.now();
  }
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

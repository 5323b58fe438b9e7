#include "kserver/core/home/sequencer.h"

#include <algorithm>
#include <tuple>
#include <utility>
#include <vector>

#include "kserver/core/home/preconditions.h"
#include "kserver/core/replication/salvage.h"
#include "kserver/core/state/conflicts.h"
#include "kserver/core/storage/lineage.h"
#include "schema/rare_path.h"
#include "schema/require.h"
#include "schema/write_errors.h"

namespace khazana::core {
namespace {

constexpr std::size_t kMostEmptied = 1024;

}  // namespace

Version Sequencer::next_version() const {
  const Version last = copy_.log.version();
  const auto own_id = static_cast<std::uint32_t>(static_cast<std::uint64_t>(copy_.context.incarnation));
  return {last.epoch_id == own_id ? last.epoch : last.epoch + 1, own_id, last.number + 1};
}

void Sequencer::append(Draft& draft, const Commit& commit, std::optional<RegionSize> size) {
  require(commit.version.number == copy_.log.version().number + 1, "commits are numbered in order, with no gap");
  if (commit.metadata) {
    copy_.context.suspects.on_new_metadata(copy_.log.metadata(), *commit.metadata);
  }
  listener_.begin_apply(draft);
  record::Progress& progress = copy_.log.progress();
  progress.size = progress.merging ? size : std::nullopt;
  copy_.log.append(commit);
  listener_.end_apply();
}

void Sequencer::append(const Commit& commit) {
  Draft nothing(copy_.context.content_services, copy_.content);
  append(nothing, commit, copy_.log.size());
}

bool Sequencer::drop_unfinished(std::size_t most) {
  if (unfinished_) {
    Conflicts conflicts(copy_);
    unfinished_ = unfinished_->commit > copy_.log.version().number ? *unfinished_ : conflicts.first_unfinished();
    if (!conflicts.drop_from(*unfinished_, most)) {
      unfinished_.reset();
    }
  }
  return unfinished_.has_value();
}

Task<> Sequencer::drop_all_unfinished() {
  while (copy_.is_home() && drop_unfinished(copy_.context.content_services.step())) {
    copy_.note_progress();
    co_await copy_.context.turn.yield();
  }
  co_return {};
}

bool Sequencer::must_queue(const Update& update) {
  return is_busy() || drop_unfinished(1) || needs_slices(copy_, update);
}

Task<bool> Sequencer::wait_for_turn(const FifoLock::Slot& slot, Deadline& deadline) {
  const RegionMetadata& metadata = copy_.log.metadata();
  const auto footing = [&] { return std::tuple(term_of(metadata), metadata.settings_commit, metadata.removed); };
  const auto before = footing();
  if (!slot.reached().is_set() || copy_.content.is_busy()) {
    rare_path<"home: an update waited for a large commit">();
  }
  co_await copy_.wait_for(slot.reached(), deadline);
  while (copy_.content.is_busy()) {
    co_await copy_.next_change(deadline);
  }
  co_await drop_all_unfinished();
  // Many updates may have waited, and would otherwise all be committed in this turn.
  co_await copy_.context.turn.yield();
  co_return copy_.is_home() && footing() == before && !copy_.content.is_busy();
}

Task<> Sequencer::apply(const Proposal& proposal, Preparation& preparation, bool is_tentative) {
  require(copy_.is_home(), "only the home orders updates");
  co_await copy_.check_present();
  const Update& update = proposal.update;
  // Its author was in a history that a fork has abandoned, so it has seen none of this one's later commits.
  const bool base_is_lost = !is_tentative && !copy_.log.contains(update.base);
  std::optional<Proposal> rebased;
  if (base_is_lost) {
    rebased.emplace(proposal).update.base.number = copy_.log.shared_with(update.base);
  }
  const Proposal& checked = rebased ? *rebased : proposal;
  if (!is_tentative) {
    co_await check_preconditions(copy_, checked.update, base_is_lost, preparation);
  }
  if (misses_its_lineage(copy_.content, update) && Conflicts(copy_).amend(preparation.commit.version.number, checked)) {
    append({preparation.commit.version, update.id, update.request, false, {}, {}, update.salvaged});
    co_return {};
  }
  if (has_nowhere_to_apply(copy_.content, update)) {
    co_return not_written(ErrorCode::conflict, Reason::concurrent_change,
                          "it was replaced or removed while it was being written");
  }
  if (preparation.is_sliced()) {
    unfinished_ = Filing{};
  }
  co_await preparation.order_and_apply(checked);
  co_await preparation.finish();
  co_return commit_prepared(checked.update, preparation);
}

Status Sequencer::commit_prepared(const Update& update, Preparation& preparation) {
  Commit& commit = preparation.commit;
  commit.update = update.id;
  commit.request = update.request;
  commit.salvaged = update.salvaged;
  Conflicts conflicts(copy_);
  if (update.head) {
    Result<RegionMetadata> metadata = edited_metadata(copy_, *update.head, commit.version.number);
    if (!metadata) {
      return fail(metadata.error());
    }
    if (metadata->removed) {
      preparation.draft.remove_all();
      preparation.size = {};
      commit.changes.clear();
      commit.unlisted = false;
      preparation.losers.clear();
      if (Filing first; conflicts.drop_from(first, copy_.context.options.tuning.draft_objects)) {
        preparation.draft.insist_on_merge();  // The Merger drops the rest.
      }
    }
    commit.metadata = std::move(*metadata);
  }
  conflicts.drop_superseded(update);
  conflicts.keep(commit.version.number, preparation.losers, preparation.losers_stored);
  append(preparation.draft, commit, preparation.size);
  return {};
}

Task<> Sequencer::create_region(RegionMetadata metadata, const Proposal& first, Deadline& deadline) {
  co_await copy_.wait_for_merge(deadline);
  Commit commit{.version = next_version()};
  const Version second{commit.version.epoch, commit.version.epoch_id, commit.version.number + 1};
  // A large first update is prepared before the region exists, so that no crash leaves the region without it.
  std::optional<Preparation> ahead;
  if (needs_slices(copy_, first.update)) {
    co_await ahead.emplace(copy_, second, true, deadline).apply(first);
    co_await ahead->finish();
  }

  metadata.home = copy_.context.self();
  metadata.commit = metadata.settings_commit = commit.version.number;
  Draft draft(copy_.context.content_services, copy_.content);
  if (metadata.kind == RegionKind::file) {
    draft.apply(Update{.written_ns = first.update.written_ns, .edits = {Edit{}}}, {}, commit.version);
    commit.changes = draft.layer().changes();
  }
  commit.metadata = std::move(metadata);
  append(draft, commit, std::nullopt);
  if (first.update.edits.empty()) {
    co_return {};
  }

  Proposal content = first;
  content.update.base = commit.version;  // There is nothing that its author has not seen.
  if (ahead && ahead->leaves_unchanged(content)) {
    co_return commit_prepared(content.update, *ahead);
  }
  Preparation preparation(copy_, second, false, deadline);
  co_return co_await apply(content, preparation, true).attempt();
}

void Sequencer::begin_term(Term term, const std::optional<Place>& place) {
  require(term.home == copy_.context.self() && !copy_.is_home(), "a server begins its own term, once");
  require(!copy_.content.is_busy(), "a new home knows how much it holds");
  Commit commit{.version = next_version(), .metadata = copy_.log.metadata()};
  RegionMetadata& metadata = *commit.metadata;
  if (copy_.content.known_names() != nullptr) {
    // It may have a record of every object, and then loses nothing.
    commit.unlisted = copy_.log.size() != RegionSize{copy_.log.progress().objects, copy_.log.progress().total_bytes};
    copy_.content.drop_unknown_names();
  }
  if (commit.unlisted) {
    rare_path<"home: a takeover lost the names that its copy lacked">();
    metadata.names_lost = commit.version.number;
  }
  if (copy_.log.missing_bytes() == 0) {
    metadata.owed_by.clear();
  } else if (!may_owe_bytes(metadata.home, metadata)) {
    metadata.owed_by.push_back(metadata.home);
  }
  metadata.forced = term.forced;
  metadata.moved = term.moved;
  metadata.home = term.home;
  metadata.transfer_target = ServerId::none;
  metadata.place = place && place->serial > metadata.place.serial ? *place : metadata.place;
  metadata.commit = commit.version.number;
  metadata.described = metadata.described + 1 == metadata.commit ? metadata.commit : metadata.described;
  append(commit);
}

Task<Sequencer::Outcome> Sequencer::commit_request(const Proposal& proposal, Delivery delivery, Deadline& deadline) {
  require(copy_.is_home(), "only the home decides a request");
  require(copy_.tentative.empty(), "a new home first commits the updates that it had stored");
  const bool sliced = must_queue(proposal.update);
  const FifoLock::Slot slot = sliced ? preparing_.enqueue(copy_.context.scheduler) : FifoLock::Slot();
  if (sliced) {
    const bool still_admitted = co_await wait_for_turn(slot, deadline);
    if (!still_admitted) {
      co_return Outcome();
    }
  }
  const Update& update = proposal.update;
  if (const std::optional<record::Outcome> outcome = copy_.context.dedup.find(copy_.kid, update)) {
    rare_path<"home: a retry got its first outcome">();
    co_return Outcome(outcome->applied ? Result<Version>(outcome->version) : never_applied());
  }
  if (delivery.resent || delivery.may_be_late) {
    // Another try may have gone to a home that was then replaced, whose outcomes are lost. A base that this history
    // lacks is from that home, whatever its number.
    const bool base_is_unreliable = update.retried || !copy_.log.contains(update.base);
    if (copy_.context.dedup.may_be_in_gap(copy_.kid, base_is_unreliable ? 0 : update.base.number)) {
      rare_path<"home: a retry fell into the gap of a takeover">();
      co_return Outcome(outcome_unknown(Reason::home_unreachable, "it may have reached the home that was replaced"));
    }
  }
  Result<Version> result = never_applied();
  if (!delivery.inquiry) {
    Preparation preparation(copy_, next_version(), sliced, deadline);
    const Status applied = co_await apply(proposal, preparation, false).attempt();
    if (preparation.was_interrupted()) {
      co_return Outcome();
    }
    result = applied.map([&] { return copy_.log.version(); });
  }
  if (result || delivery.resent) {
    copy_.context.dedup.remember(copy_.kid, update, result ? std::optional(*result) : std::nullopt);
  }
  co_return Outcome(std::move(result));
}

bool Sequencer::has_committed(const Update& update) {
  // A client's retry can arrive as a new tentative update if the policy changed, or its server was restored, after the
  // first try.
  const std::optional<record::Outcome> outcome = copy_.context.dedup.find(copy_.kid, update);
  return is_duplicate(copy_, update) ||
         (outcome && outcome->version.number != 0 && copy_.log.contains(outcome->version));
}

Task<> Sequencer::commit_tentative(const Proposal& proposal, Deadline& deadline) {
  require(copy_.is_home(), "only the home commits a tentative update");
  const Update& update = proposal.update;
  const bool sliced = must_queue(update);
  const FifoLock::Slot slot = sliced ? preparing_.enqueue(copy_.context.scheduler) : FifoLock::Slot();
  if (sliced) {
    const bool still_admitted = co_await wait_for_turn(slot, deadline);
    if (!still_admitted || copy_.log.committed().covers(update.id)) {
      co_return {};
    }
  }
  if (has_committed(update)) {
    rare_path<"home: a duplicate update was dropped">();
    commit_as_nothing(update);
    co_return {};
  }
  Preparation kept(copy_, next_version(), sliced, deadline);
  std::string reason = update.lost;
  if (reason.empty()) {
    Preparation preparation(copy_, next_version(), sliced, deadline);
    const Status applied = co_await apply(proposal, preparation, true).attempt();
    if (applied) {
      copy_.context.dedup.remember(copy_.kid, update, copy_.log.version());
    }
    if (applied || preparation.was_interrupted() || applied.error().reason == Reason::disk_full) {
      co_return applied;
    }
    rare_path<"home: a tentative update was refused, and kept as a conflict">();
    reason = applied.error().message;
  }
  kept.losers = losing_writes_of(proposal, reason);
  if (sliced) {
    co_await drop_all_unfinished();
    co_await kept.draft.pause();
    unfinished_ = Filing{};
    co_await kept.store_losers();
  }
  commit_as_conflict(update, kept);
  co_return {};
}

void Sequencer::commit_as_conflict(const Proposal& proposal) {
  require(!proposal.update.lost.empty(), "a conflict has a reason");
  // A commit that is being prepared will notice this one, and start again.
  unfinished_ = Filing{};
  drop_unfinished(kEnd);
  Deadline unused(copy_.context.now(), {});
  Preparation kept(copy_, next_version(), false, unused);
  kept.losers = losing_writes_of(proposal, proposal.update.lost);
  commit_as_conflict(proposal.update, kept);
}

void Sequencer::commit_as_conflict(const Update& update, const Preparation& kept) {
  require(kept.commit.version == next_version(), "conflicts belong to the next commit");
  copy_.context.dedup.remember(copy_.kid, update, next_version());
  Conflicts conflicts(copy_);
  conflicts.drop_superseded(update);
  conflicts.keep(next_version().number, kept.losers, kept.losers_stored, update.filed);
  commit_as_nothing(update);
}

void Sequencer::commit_as_nothing(const Update& update) {
  require(copy_.is_home(), "only the home commits");
  require(update.id.sequence == 0 || !copy_.log.committed().covers(update.id), "an update commits once");
  Commit commit{next_version(), update.id, update.request, false};
  commit.salvaged = update.salvaged;
  if (update.emptied) {
    std::vector<UpdateId>& emptied = commit.metadata.emplace(copy_.log.metadata()).emptied;
    if (emptied.size() >= kMostEmptied) {
      emptied.erase(emptied.begin());
    }
    emptied.push_back(update.id);
  }
  append(commit);
}

}  // namespace khazana::core

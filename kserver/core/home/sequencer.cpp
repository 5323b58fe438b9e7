#include "kserver/core/home/sequencer.h"

#include <algorithm>
#include <utility>
#include <vector>

#include "kserver/core/home/preconditions.h"
#include "kserver/core/replication/salvage.h"
#include "kserver/core/state/conflicts.h"
#include "kserver/core/storage/lineage.h"
#include "kserver/core/transfer/repair.h"
#include "schema/overwrites.h"
#include "schema/rare_path.h"
#include "schema/require.h"
#include "schema/write_errors.h"

namespace khazana::core {
namespace {

constexpr std::size_t kMostEmptied = 1024;

/// What the policy sees of the home, and what it asks for, as one update is ordered.
class HomeOrdering final : public policies::Ordering {
 public:
  HomeOrdering(CopyState& copy, const Proposal& proposal) : copy_(copy), proposal_(proposal) {}

  std::optional<ObjectInfo> find(const std::string& object) override { return copy_.content.find(object); }
  bool has_objects_in(const std::string& folder) override { return copy_.content.is_folder(folder); }

  std::vector<Written> writers(const std::string& object, Range range) override {
    std::vector<Written> writers;
    for (const Run& run : runs(object, range)) {
      if (!run.data) {
        // This home never had these bytes, so their writer is unknown. They were written before the home moved.
        const Stamp latest{std::min(copy_.content.find(object)->version.number, copy_.log.metadata().commit)};
        writers.push_back({run.range, latest});
      } else if (!run.data->is_zeros()) {
        writers.push_back({run.range, run.stamp});
      }
    }
    return writers;
  }

  Result<Bytes> read(const std::string& object, Range range) override {
    return holds(object, range) ? gather(object, range).read() : never_held(copy_);
  }

  Result<Bytes> payload() override { return proposal_.payload.read(); }

  void keep_as_conflict(const std::string& object, const Written& loser, std::string reason) override {
    lacks_a_loser_ = lacks_a_loser_ || !holds(object, loser.range);
    losers_.push_back({loser.stamp.author, object, loser.range.begin, std::move(reason), gather(object, loser.range)});
  }

  void keep_whole(const std::string& object, std::string reason) override {
    const std::vector<Written> written = writers(object, kEverything);
    Written whole{kEverything};
    for (const Written& run : written) {
      whole.stamp = run.stamp.commit >= whole.stamp.commit ? run.stamp : whole.stamp;
    }
    keep_as_conflict(object, whole, std::move(reason));
    LosingWrite& kept = losers_.back();
    kept.lineage = find(object).value_or(ObjectInfo{}).lineage;
    for (const Written& run : written) {
      kept.note_writer(run.stamp);
    }
    std::erase_if(kept.writers, [&](const Stamp& writer) { return had_seen(proposal_.update, writer); });
  }

  void remove_first(const std::string& object) override {
    removals_.edits.push_back({.kind = EditKind::remove, .object = object});
  }

  void rewrite(std::vector<Edit> edits, std::string_view data) override {
    rewritten_ = Proposal{proposal_.update};
    rewritten_->update.edits = std::move(edits);
    rewritten_->payload.write(copy_.context.bodies, data);
  }

  void apply_to(Layer& draft, Version version) const {
    const Proposal& result = rewritten_ ? *rewritten_ : proposal_;
    draft.apply(removals_, {}, version);
    draft.apply(result.update, result.payload, version);
  }

  [[nodiscard]] bool is_verbatim() const { return !rewritten_ && removals_.edits.empty(); }
  [[nodiscard]] const std::vector<LosingWrite>& losers() const { return losers_; }
  [[nodiscard]] Status check_losers() const {
    return lacks_a_loser_ ? fail(ErrorCode::conflict, Reason::concurrent_change,
                                 "it would overwrite bytes that it had not seen, and that only the "
                                 "former home has")
                          : Status();
  }

 private:
  [[nodiscard]] std::vector<Run> runs(const std::string& object, Range range) const {
    return copy_.content.runs(object, overlap(range, {0, copy_.content.find(object).value_or(ObjectInfo{}).size}));
  }

  [[nodiscard]] bool holds(const std::string& object, Range range) const {
    return std::ranges::all_of(runs(object, range), [](const Run& run) { return run.data.has_value(); });
  }

  [[nodiscard]] Payload gather(const std::string& object, Range range) const {
    Payload payload;
    for (Run& run : runs(object, range)) {
      payload.add(std::move(run.data).value_or(Slice::zeros(run.range.length())));
    }
    return payload;
  }

  CopyState& copy_;
  const Proposal& proposal_;
  std::optional<Proposal> rewritten_;
  Update removals_;
  std::vector<LosingWrite> losers_;
  bool lacks_a_loser_ = false;
};

}  // namespace

Version Sequencer::next_version() const {
  const Version last = copy_.log.version();
  const auto own_id = static_cast<std::uint32_t>(static_cast<std::uint64_t>(copy_.context.incarnation));
  return {last.epoch_id == own_id ? last.epoch : last.epoch + 1, own_id, last.number + 1};
}

void Sequencer::append(const Layer& draft, Commit commit) {
  require(commit.version.number == copy_.log.version().number + 1, "commits are numbered in order, with no gap");
  if (!commit.metadata || !commit.metadata->removed) {
    commit.changes = draft.changes();
  }
  if (commit.metadata) {
    copy_.context.suspects.on_new_metadata(copy_.log.metadata(), *commit.metadata);
  }
  listener_.begin_apply(draft);
  copy_.log.append(commit);
  listener_.end_apply();
}

Result<Version> Sequencer::apply(const Proposal& proposal) {
  require(copy_.is_home(), "only the home orders updates");
  require(!copy_.log.metadata().removed, "nothing is applied to a removed region");
  const Update& update = proposal.update;
  Commit commit{.version = next_version(), .update = update.id, .request = update.request, .salvaged = update.salvaged};
  Layer draft(copy_.content);
  Conflicts conflicts(copy_.context, copy_.kid);
  if (misses_its_lineage(copy_.content, update) && conflicts.amend(commit.version.number, proposal)) {
    commit.verbatim = false;
    append(draft, std::move(commit));
    return copy_.log.version();
  }
  if (has_nowhere_to_apply(copy_.content, update)) {
    return not_written(ErrorCode::conflict, Reason::concurrent_change,
                       "it was replaced or removed while it was being written");
  }
  HomeOrdering ordering(copy_, proposal);
  const Status allowed =
      copy_.policy().permits(update).and_then([&] { return copy_.policy().order(update, ordering); }).and_then([&] {
        ordering.apply_to(draft, commit.version);
        return ordering.check_losers().and_then([&] { return check_limits(copy_, draft); });
      });
  if (!allowed) {
    return fail(allowed.error());
  }
  if (update.head) {
    Result<RegionMetadata> metadata = edited_metadata(copy_, *update.head, commit.version.number);
    if (!metadata) {
      return fail(metadata.error());
    }
    if (metadata->removed) {
      draft.remove_all();
      conflicts.drop_all();
    }
    commit.metadata = std::move(*metadata);
  }
  conflicts.drop_superseded(update);
  conflicts.keep(commit.version.number, ordering.losers());
  commit.verbatim = ordering.is_verbatim();
  append(draft, std::move(commit));
  return copy_.log.version();
}

Status Sequencer::create_region(RegionMetadata metadata, const Proposal& first) {
  Commit commit{.version = next_version()};
  metadata.home = copy_.context.self();
  metadata.commit = metadata.settings_commit = commit.version.number;
  Layer draft(copy_.content);
  if (metadata.kind == RegionKind::file) {
    draft.apply(Update{.written_ns = first.update.written_ns, .edits = {Edit{}}}, {}, commit.version);
  }
  commit.metadata = std::move(metadata);
  append(draft, std::move(commit));
  return first.update.edits.empty() ? Status() : apply(first).map([](Version /*version*/) {});
}

void Sequencer::begin_term(Term term, const std::optional<Place>& place) {
  require(term.home == copy_.context.self() && !copy_.is_home(), "a server begins its own term, once");
  Commit commit{.version = next_version(), .metadata = copy_.log.metadata()};
  RegionMetadata& metadata = *commit.metadata;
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
  append(Layer(copy_.content), std::move(commit));
}

Result<Version> Sequencer::commit_request(const Proposal& proposal, Delivery delivery) {
  require(copy_.is_home(), "only the home decides a request");
  require(copy_.tentative.empty(), "a new home first commits the updates that it had stored");
  const Update& update = proposal.update;
  if (const std::optional<record::Outcome> outcome = copy_.context.dedup.find(copy_.kid, update)) {
    rare_path<"home: a retry got its first outcome">();
    return outcome->applied ? Result<Version>(outcome->version) : never_applied();
  }
  if (delivery.resent || delivery.may_be_late) {
    // Another try may have gone to a home that was then replaced, whose outcomes are lost. A base that this history
    // lacks is from that home, whatever its number.
    const bool base_is_unreliable = update.retried || !copy_.log.contains(update.base);
    if (copy_.context.dedup.may_be_in_gap(copy_.kid, base_is_unreliable ? 0 : update.base.number)) {
      rare_path<"home: a retry fell into the gap of a takeover">();
      return outcome_unknown(Reason::home_unreachable, "it may have reached the home that was replaced");
    }
  }
  Result<Version> result = [&]() -> Result<Version> {
    if (delivery.inquiry) {
      return never_applied();
    }
    return copy_.check_present().and_then([&] { return check_preconditions(copy_, update); }).and_then([&] {
      if (copy_.log.contains(update.base)) {
        return apply(proposal);
      }
      // Its author was in a history that a fork has abandoned, so it has seen none of this one's later commits.
      Proposal rebased = proposal;
      rebased.update.base.number = copy_.log.shared_with(update.base);
      return apply(rebased);
    });
  }();
  if (result || delivery.resent) {
    copy_.context.dedup.remember(copy_.kid, update, result ? std::optional(*result) : std::nullopt);
  }
  return result;
}

void Sequencer::commit_tentative(const Proposal& proposal) {
  require(copy_.is_home(), "only the home commits a tentative update");
  const Update& update = proposal.update;
  // A client's retry can arrive as a new tentative update if the policy changed, or its server was restored, after the
  // first try.
  const std::optional<record::Outcome> outcome = copy_.context.dedup.find(copy_.kid, update);
  const bool has_committed = outcome && outcome->version.number != 0 && copy_.log.contains(outcome->version);
  if (is_duplicate(copy_, update) || has_committed) {
    rare_path<"home: a duplicate update was dropped">();
    return commit_as_nothing(update);
  }
  copy_.context.dedup.remember(copy_.kid, update, next_version());
  std::string reason = update.lost;
  if (reason.empty()) {
    const Result<Version> applied = copy_.check_present().and_then([&] { return apply(proposal); });
    if (applied) {
      return;
    }
    rare_path<"home: a tentative update was refused, and kept as a conflict">();
    reason = applied.error().message;
  }
  Conflicts conflicts(copy_.context, copy_.kid);
  conflicts.drop_superseded(update);
  conflicts.keep(next_version().number, losing_writes_of(proposal, reason), update.filed);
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
  append(Layer(copy_.content), std::move(commit));
}

}  // namespace khazana::core

#include "kserver/core/home/sequencer.h"

#include <algorithm>
#include <utility>
#include <vector>

#include "kserver/core/home/preconditions.h"
#include "kserver/core/region/copy.h"
#include "kserver/core/region/regions.h"
#include "kserver/core/replication/salvage.h"
#include "kserver/core/storage/conflicts.h"
#include "kserver/core/storage/lineage.h"
#include "schema/write_errors.h"

namespace khazana::core {
namespace {

constexpr std::size_t kMostEmptied = 1024;

/// What the policy sees of the home, and what it asks for, as one update is ordered.
class HomeOrdering final : public policies::Ordering {
 public:
  HomeOrdering(Copy& copy, const Proposal& proposal) : copy_(copy), proposal_(proposal) {}

  std::optional<ObjectInfo> find(const std::string& object) override { return copy_.content.find(object); }
  bool has_objects_in(const std::string& folder) override { return copy_.content.is_folder(folder); }

  std::vector<Written> writers(const std::string& object, Range range) override {
    std::vector<Written> writers;
    for (const Run& run : runs(object, range)) {
      if (!run.data) {
        // Who wrote them is not known, but that was before the home moved.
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
    Written whole{kEverything};
    for (const Written& run : writers(object, kEverything)) {
      whole.stamp = run.stamp.commit >= whole.stamp.commit ? run.stamp : whole.stamp;
    }
    keep_as_conflict(object, whole, std::move(reason));
    losers_.back().lineage = find(object).value_or(ObjectInfo{}).lineage;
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
  [[nodiscard]] const std::vector<Loser>& losers() const { return losers_; }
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

  Copy& copy_;
  const Proposal& proposal_;
  std::optional<Proposal> rewritten_;
  Update removals_;
  std::vector<Loser> losers_;
  bool lacks_a_loser_ = false;
};

Version next_version(const Copy& copy) {
  const Version last = copy.log.version();
  const auto own_id = static_cast<std::uint32_t>(static_cast<std::uint64_t>(copy.context.incarnation));
  return {last.epoch_id == own_id ? last.epoch : last.epoch + 1, own_id, last.number + 1};
}

void install(Copy& copy, const Layer& draft, Commit commit) {
  if (!commit.metadata || !commit.metadata->removed) {
    commit.changes = draft.changes();
  }
  if (commit.metadata) {
    copy.regions.suspects().on_new_metadata(copy.log.metadata(), *commit.metadata);
  }
  copy.begin_apply(draft);
  copy.log.append(commit);
  copy.end_apply();
}

Result<Version> apply(Copy& copy, const Proposal& proposal) {
  const Update& update = proposal.update;
  Commit commit{
      .version = next_version(copy), .update = update.id, .request = update.request, .salvaged = update.salvaged};
  Layer draft(copy.content);
  Conflicts conflicts(copy.context, copy.kid);
  if (misses_its_lineage(copy.content, update) && conflicts.amend(proposal)) {
    commit.verbatim = false;
    install(copy, draft, std::move(commit));
    return copy.log.version();
  }
  if (has_nowhere_to_apply(copy.content, update)) {
    return not_written(ErrorCode::conflict, Reason::concurrent_change,
                       "it was replaced or removed while it was being written");
  }
  HomeOrdering ordering(copy, proposal);
  const Status allowed =
      copy.policy().permits(update).and_then([&] { return copy.policy().order(update, ordering); }).and_then([&] {
        ordering.apply_to(draft, commit.version);
        return ordering.check_losers().and_then([&] { return check_limits(copy, draft); });
      });
  if (!allowed) {
    return fail(allowed.error());
  }
  if (update.head) {
    Result<RegionMetadata> metadata = edited_metadata(copy, *update.head, commit.version.number);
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
  install(copy, draft, std::move(commit));
  return copy.log.version();
}

}  // namespace

bool is_only_appends(const Update& update) {
  return std::ranges::all_of(update.edits, [](const Edit& edit) { return edit.kind == EditKind::append; });
}

Status found_region(Copy& copy, RegionMetadata metadata, const Proposal& first) {
  Commit commit{.version = next_version(copy)};
  metadata.home = copy.context.self();
  metadata.commit = metadata.settings_commit = commit.version.number;
  Layer draft(copy.content);
  if (metadata.kind == RegionKind::file) {
    draft.apply(Update{.written_ns = first.update.written_ns, .edits = {Edit{}}}, {}, commit.version);
  }
  commit.metadata = std::move(metadata);
  install(copy, draft, std::move(commit));
  return first.update.edits.empty() ? Status() : apply(copy, first).map([](Version /*version*/) {});
}

void begin_term(Copy& copy, Term term, const std::optional<Place>& place) {
  Commit commit{.version = next_version(copy), .metadata = copy.log.metadata()};
  RegionMetadata& metadata = *commit.metadata;
  if (copy.log.missing_bytes() == 0) {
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
  install(copy, Layer(copy.content), std::move(commit));
}

Result<Version> commit_request(Copy& copy, const Proposal& proposal, bool resent, bool inquiry) {
  const Update& update = proposal.update;
  if (const std::optional<record::Outcome> outcome = copy.context.dedup.find(copy.kid, update)) {
    return outcome->applied ? Result<Version>(outcome->version) : never_applied();
  }
  if (resent) {
    // A base that this history lacks is the lost home's, whatever its number.
    const bool is_doubted = update.retried || !copy.log.contains(update.base);
    if (copy.context.dedup.may_be_in_gap(copy.kid, is_doubted ? 0 : update.base.number)) {
      return outcome_unknown(Reason::home_unreachable, "it may have reached the home that was replaced");
    }
  }
  Result<Version> result = [&]() -> Result<Version> {
    if (inquiry) {
      return never_applied();
    }
    return copy.check_present().and_then([&] { return check_preconditions(copy, update); }).and_then([&] {
      return apply(copy, proposal);
    });
  }();
  if (result || resent) {
    copy.context.dedup.remember(copy.kid, update, result ? std::optional(*result) : std::nullopt);
  }
  return result;
}

void commit_tentative(Copy& copy, const Proposal& proposal) {
  const Update& update = proposal.update;
  // A client's retry gets this far if, since its first try, the policy changed or its server's folder was restored.
  const std::optional<record::Outcome> outcome = copy.context.dedup.find(copy.kid, update);
  const bool has_committed = outcome && outcome->version.number != 0 && copy.log.contains(outcome->version);
  if (is_duplicate(copy, update) || has_committed) {
    return commit_as_nothing(copy, update);
  }
  copy.context.dedup.remember(copy.kid, update, next_version(copy));
  std::string reason = update.lost;
  if (reason.empty()) {
    const Result<Version> applied = copy.check_present().and_then([&] { return apply(copy, proposal); });
    if (applied) {
      return;
    }
    reason = applied.error().message;
  }
  Conflicts conflicts(copy.context, copy.kid);
  conflicts.drop_superseded(update);
  conflicts.keep(next_version(copy).number, losers_of(proposal, reason), update.filed);
  commit_as_nothing(copy, update);
}

void commit_as_nothing(Copy& copy, const Update& update) {
  Commit commit{next_version(copy), update.id, update.request, false};
  commit.salvaged = update.salvaged;
  if (update.emptied) {
    std::vector<UpdateId>& emptied = commit.metadata.emplace(copy.log.metadata()).emptied;
    if (emptied.size() >= kMostEmptied) {
      emptied.erase(emptied.begin());
    }
    emptied.push_back(update.id);
  }
  install(copy, Layer(copy.content), std::move(commit));
}

}  // namespace khazana::core

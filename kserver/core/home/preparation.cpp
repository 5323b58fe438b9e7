#include "kserver/core/home/preparation.h"

#include <fmt/core.h>

#include <algorithm>
#include <utility>

#include "khazana/limits.h"
#include "kserver/core/home/preconditions.h"
#include "kserver/core/transfer/repair.h"
#include "schema/overwrites.h"
#include "schema/path.h"
#include "schema/rare_path.h"
#include "schema/write_errors.h"

namespace khazana::core {
namespace {

/// What the policy sees of the home, and what it asks for, as one update is ordered.
class HomeOrdering final : public policies::Ordering {
 public:
  /// If `proposal` is a part of an update, `removed_from` are the folders that the whole update removes objects from.
  HomeOrdering(CopyState& copy, const Proposal& proposal, const std::set<std::string, std::less<>>& removed_from)
      : copy_(copy), proposal_(proposal), removed_from_(removed_from) {}

  std::optional<ObjectInfo> find(const std::string& object) override { return copy_.content.find(object); }
  bool has_objects_in(const std::string& folder) override {
    return !removed_from_.contains(folder) && copy_.content.is_folder(folder);
  }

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

  /// Leaves alone the objects that earlier parts of the update have already dealt with.
  void spare_objects_of(const Draft& earlier) {
    std::erase_if(removals_.edits, [&](const Edit& removal) {
      const bool is_spared = earlier.differs_in(removal.object, false);
      if (is_spared) {
        std::erase_if(losers_, [&](const LosingWrite& loser) { return loser.object == removal.object; });
      }
      return is_spared;
    });
  }

  [[nodiscard]] const Update& removals() const { return removals_; }
  [[nodiscard]] const Proposal& result() const { return rewritten_ ? *rewritten_ : proposal_; }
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
  const std::set<std::string, std::less<>>& removed_from_;
  std::optional<Proposal> rewritten_;
  Update removals_;
  std::vector<LosingWrite> losers_;
  bool lacks_a_loser_ = false;
};

/// An update with all that a policy may read of `whole`, but no edits.
Proposal empty_part_of(const Update& whole) {
  return {{.id = whole.id,
           .author = whole.author,
           .request = whole.request,
           .policy = whole.policy,
           .base = whole.base,
           .seen = whole.seen,
           .written_ns = whole.written_ns,
           .priority = whole.priority}};
}

}  // namespace

bool needs_slices(const CopyState& home, const Update& update) {
  const ContentServices& services = home.context.content_services;
  std::uint64_t checks = update.conditions.size();
  for (const Guard& guard : update.guards) {
    checks += 1 + (guard.scope.below ? std::min(guard.objects, services.draft_objects) : 0);
  }
  return checks > services.draft_objects || Draft::is_large(services, home.content, update);
}

Preparation::Preparation(CopyState& home, Version version, bool sliced, Deadline& deadline)
    : draft(home.context.content_services, home.content, [this] { return on_pause(); }),
      commit{.version = version},
      size(home.log.size().value()),
      home_(home),
      sliced_(sliced),
      deadline_(deadline),
      base_(home.log.version()),
      was_home_(home.is_home()) {}

Status Preparation::on_pause() {
  if (home_.log.version() != base_ || home_.is_home() != was_home_) {
    interrupted_ = true;
    return not_written(ErrorCode::unavailable, Reason::concurrent_change, "its home has changed", Advice::try_again);
  }
  home_.note_progress();
  deadline_.extend_if_near(home_.context.now());
  return !draft.is_stored() || home_.context.disk.has_room(0) ? Status() : disk_full();
}

bool Preparation::is_ordered_in_parts(const Update& update) const {
  // After a rename, an edit means other bytes than those that the region has under its name.
  return sliced_ && home_.policy().orders_in_parts() &&
         std::ranges::count(update.edits, EditKind::rename, &Edit::kind) == 0;
}

Task<> Preparation::order_and_apply(const Proposal& proposal) {
  const Update& update = proposal.update;
  const bool in_parts = is_ordered_in_parts(update);
  if (!in_parts && !has_folder_edit(update)) {
    co_return co_await add_part(proposal).attempt();
  }
  for (const Edit& edit : update.edits) {
    for (const std::string_view folder :
         edit.kind == EditKind::remove ? folders_of(edit.object) : std::vector<std::string_view>()) {
      if (!removed_from_.contains(folder)) {
        removed_from_.emplace(folder);
      }
    }
  }
  Proposal part = empty_part_of(update);
  std::uint64_t position = 0;
  for (const Edit& edit : update.edits) {
    const std::vector<Edit>& edits = part.update.edits;
    const bool is_full =
        in_parts && edits.size() >= home_.context.content_services.step() && edits.back().object != edit.object;
    if (is_full || (edit.below && !edits.empty())) {
      rare_path<"home: an update was ordered in parts">();
      co_await add_part(part);
      part = empty_part_of(update);
    }
    if (edit.below) {
      co_await expand(edit, part);
      continue;
    }
    part.update.edits.push_back(edit);
    for (Slice& slice : proposal.payload.part({position, position + edit.length})) {
      part.payload.add(std::move(slice));
    }
    position += edit.length;
  }
  if (!part.update.edits.empty()) {
    co_await add_part(part);
  }
  co_return {};
}

Task<> Preparation::expand(const Edit& folder, Proposal& part) {
  rare_path<"home: a folder edit was expanded">();
  if (folder.object.empty() || (folder.kind != EditKind::remove && folder.kind != EditKind::rename)) {
    co_return fail(ErrorCode::invalid, Reason::protocol_error, "a folder edit removes or renames a folder");
  }
  std::vector<NamedObject> objects;
  if (home_.content.find(folder.object)) {
    objects.push_back({folder.object});
  }
  for (NameRange left = names_in(folder.object); !objects.empty() || left.begin < left.end;) {
    for (NamedObject& object : std::exchange(objects, {})) {
      std::string to = folder.kind == EditKind::rename ? folder.to + object.name.substr(folder.object.size()) : "";
      if (to.size() > limits::kPathBytes) {
        co_return fail(ErrorCode::invalid, Reason::limit_reached,
                       fmt::format("a path has at most {} bytes", limits::kPathBytes));
      }
      part.update.edits.push_back({.kind = folder.kind, .object = std::move(object.name), .to = std::move(to)});
    }
    if (!part.update.edits.empty()) {
      co_await add_part(part);
      part.update.edits.clear();
    }
    if (left.begin < left.end) {
      Listing listing = home_.content.scan(left.begin, home_.context.content_services.step());
      listing.cut_at(left.end);
      left.begin = std::move(listing.end);
      objects = std::move(listing.objects);
    }
  }
  co_return {};
}

Task<> Preparation::add_part(const Proposal& part) {
  HomeOrdering ordering(home_, part, removed_from_);
  co_await home_.policy().permits(part.update);
  co_await home_.policy().order(part.update, ordering);
  ordering.spare_objects_of(draft);
  co_await ordering.check_losers();
  losers.insert(losers.end(), ordering.losers().begin(), ordering.losers().end());
  commit.verbatim = commit.verbatim && ordering.is_verbatim();
  draft.apply(ordering.removals(), {}, commit.version);
  if (!sliced_) {
    draft.apply(ordering.result().update, ordering.result().payload, commit.version);
    co_return {};
  }
  co_await store_losers();
  co_return co_await apply(ordering.result()).attempt();
}

Task<> Preparation::store_losers() {
  const std::size_t step = home_.context.content_services.step();
  std::span<const LosingWrite> left = losers;
  for (; sliced_ && left.size() > step; left = left.subspan(step)) {
    rare_path<"home: conflicts were stored ahead of their commit">();
    Conflicts(home_).keep(commit.version.number, left.first(step), losers_stored);
    losers_stored += step;
    co_await draft.pause();
  }
  losers.erase(losers.begin(), losers.end() - std::ssize(left));
  co_return {};
}

Task<> Preparation::apply(const Proposal& proposal) {
  return draft.apply_in_slices(proposal.update, proposal.payload, commit.version);
}

bool Preparation::leaves_unchanged(const Proposal& proposal) {
  HomeOrdering ordering(home_, proposal, removed_from_);
  return home_.policy().permits(proposal.update) && home_.policy().order(proposal.update, ordering) &&
         ordering.is_verbatim() && ordering.losers().empty();
}

Status Preparation::measure(const Layer::Objects& changes) {
  const bool lacks_bytes = home_.log.missing_bytes() > 0;
  for (const auto& [name, object] : changes) {
    // A rename of bytes that the home lacks would lose them: the copy that has them would drop them with their old
    // name.
    if (lacks_bytes && std::ranges::any_of(object.runs.within(kEverything), [](const Run& run) { return !run.data; })) {
      return never_held(home_);
    }
    const std::optional<ObjectInfo> before = home_.content.find(name);
    size.objects = size.objects + (object.info ? 1 : 0) - (before ? 1 : 0);
    size.bytes = size.bytes + (object.info ? object.info->size : 0) - (before ? before->size : 0);
    if (!commit.unlisted) {
      listed_bytes_ += weight_of(commit.changes.emplace_back(Change{name, object.info, object.runs.ranges()}));
      commit.unlisted = listed_bytes_ > home_.context.options.tuning.batch_bytes;
    }
  }
  return {};
}

Task<> Preparation::finish() {
  if (draft.is_stored()) {
    rare_path<"home: a large commit was prepared on disk">();
    co_await draft.finish();
    for (std::string from; from != end_of_names();) {
      co_await measure(draft.changes_from(from));
      co_await draft.pause();
    }
  } else {
    co_await measure(draft.layer().objects());
  }
  if (commit.unlisted) {
    commit.changes = {};
  }
  co_return check_limits(size);
}

}  // namespace khazana::core

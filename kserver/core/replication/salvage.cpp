#include "kserver/core/replication/salvage.h"

#include <fmt/format.h>

#include <algorithm>
#include <map>
#include <span>
#include <utility>

#include "kserver/core/replication/rescue.h"
#include "kserver/core/storage/pieces.h"
#include "schema/rare_path.h"
#include "schema/require.h"

namespace khazana::core {
namespace {

constexpr const char* kForked = "committed at a home that was then restored or replaced";

/// Gathers the runs of one lost commit into an update. Sound and damaged runs go into different ones, because an update
/// with any damage reaches the home without its data.
class LostCommit {
 public:
  void add(const std::string& object, const Run& run) {
    std::vector<Edit>& edits = proposal_.update.edits;
    if (edits.empty() || edits.back().object != object ||
        edits.back().offset + edits.back().length != run.range.begin) {
      edits.push_back({.object = object, .offset = run.range.begin});
      last_record_end_ = 0;
    }
    Edit& edit = edits.back();
    for (const std::uint32_t end : run.record_ends) {
      edit.records.push_back(static_cast<std::uint32_t>(edit.length + end - last_record_end_));
      last_record_end_ = edit.length + end;
    }
    edit.length += run.range.length();
    edit.kind = last_record_end_ == edit.length ? EditKind::append : EditKind::write;
    proposal_.payload.add(*run.data);
    stamp_ = run.stamp;
  }

  /// `is_torn` says that damage has cut the commit, perhaps inside a record.
  Proposal finish(CopyState& copy, bool is_torn) && {
    Update& update = proposal_.update;
    update.author = stamp_.author;
    update.written_ns = copy.context.driver.wall_clock_ns();
    const auto logged = copy.log.log_after(stamp_.commit - 1, 1);
    std::string name = name_of_commit(copy.log);

    // Whole records can be appended again. The update names no policy, so the home treats it as a late append.
    if (!is_torn && is_only_appends(update) && (logged ? is_all_of(logged->front()) : has_known_ends(copy))) {
      update.salvaged = stamp_.update.sequence != 0 ? stamp_.update : id_made_from(name);
      if (logged && logged->front().salvaged.sequence != 0) {
        update.salvaged = logged->front().salvaged;
      }
      rare_path<"salvage: lost records were appended again">();
      update.request = logged ? logged->front().request : RequestId{};
      return std::move(proposal_);
    }
    // Another copy may hold other parts of it, which must be kept too.
    for (const Edit& edit : update.edits) {
      name += fmt::format(" {} {} {}", edit.offset, edit.length, edit.object);
    }
    update.salvaged = id_made_from(name);
    rare_path<"salvage: lost bytes were kept as a conflict">();
    update.lost = kForked;
    return std::move(proposal_);
  }

 private:
  [[nodiscard]] std::string name_of_commit(const CommitLog& log) const {
    const auto after = std::ranges::upper_bound(log.epochs(), stamp_.commit, {}, &Epoch::first_commit);
    return to_string(Version{std::prev(after)->counter, std::prev(after)->id, stamp_.commit});
  }

  [[nodiscard]] bool is_all_of(const Commit& commit) const {
    std::uint64_t length = 0;
    for (const Change& change : commit.changes) {
      // Bytes that were written or renamed in front of a record look like part of it.
      if (!change.info || change.info->rewritten == stamp_.commit) {
        return false;
      }
      for (const Range range : change.ranges) {
        length += range.length();
      }
    }
    return length == proposal_.payload.length();
  }

  /// Whether the bytes on both sides are held too, so that none of its own can be missing.
  [[nodiscard]] bool has_known_ends(const CopyState& copy) const {
    const Edit& edit = proposal_.update.edits.front();
    if (copy.log.metadata().kind != RegionKind::file || copy.content.find("")->rewritten >= stamp_.commit) {
      return false;
    }
    const Range around{std::max<std::uint64_t>(edit.offset, 1) - 1,
                       std::min(edit.offset + edit.length + 1, copy.log.progress().total_bytes)};
    return std::ranges::all_of(copy.content.runs("", around), [](const Run& run) { return run.data.has_value(); });
  }

  Proposal proposal_;
  Stamp stamp_;
  std::uint64_t last_record_end_ = 0;
};

/// A directory's entry has no bytes. Its region outlives the fork, and can be given a name again by its KID.
Proposal lost_name(CopyState& copy, const NamedObject& entry) {
  const std::string text = fmt::format("kid:{}\n", to_string(entry.info.links.front().kid));
  Proposal proposal{{.author = copy.log.metadata().home,
                     .edits = {{.object = entry.name, .length = text.size()}},
                     .lost = std::string("a name ") + kForked,
                     .salvaged = id_made_from(to_string(entry.info.version) + text)}};
  proposal.payload.write(copy.context.bodies, text);
  return proposal;
}

/// Calls `visit(run)` for each run of bytes that `copy` holds of `range` of the object.
template <class Visit>
Task<> for_each_held(CopyState& copy, const std::string& name, Range range, Visit visit) {
  for (range = overlap(range, {0, copy.content.find(name).value_or(ObjectInfo{}).size}); !range.empty();) {
    // `visit` may read the bytes, so it is given few at a time.
    Run run = copy.content.first_run(name, range);
    if (run.data && !run.data->is_zeros()) {
      run = run.part({0, range.begin + Bodies::kMaxBodyBytes});
    }
    range.begin = run.range.end;
    if (run.data) {
      visit(run);
    }
    copy.note_progress();
    co_await copy.context.turn.yield();
  }
  co_return {};
}

/// The ranges of a changed object whose new bytes the draft does not hold.
std::vector<Range> missing_ranges(const Layer::Object& changed) {
  std::vector<Range> ranges;
  for (const Run& run : changed.runs.within(kEverything)) {
    if (!run.data) {
      ranges.push_back(run.range);
    }
  }
  return ranges;
}

Task<> salvage_lost_commits(CopyState& copy, std::uint64_t last_shared, std::vector<Proposal>& proposals) {
  require(last_shared < copy.log.version().number, "a fork has lost some commit");
  std::map<std::uint64_t, std::map<bool, LostCommit>> lost;  // By commit and soundness.
  for (std::string from; from != end_of_names();) {
    Listing listing = copy.content.scan(from, copy.context.content_services.step());
    from = std::move(listing.end);
    for (const NamedObject& object : listing.objects) {
      if (object.info.version.number <= last_shared) {
        continue;
      }
      if (!object.info.links.empty() && !is_internal(object.name)) {
        proposals.push_back(lost_name(copy, object));
      }
      const auto gather = [&](const Run& run) {
        if (!run.data->is_zeros() && run.stamp.commit > last_shared) {
          for (const CheckedRun& part : cut_at_damage(run)) {
            lost[run.stamp.commit][part.sound].add(object.name, part.run);
          }
        }
      };
      co_await for_each_held(copy, object.name, kEverything, gather);
    }
    co_await copy.context.turn.yield();
  }
  for (auto& [commit, parts] : lost) {
    for (auto& [sound, commit_part] : parts) {
      proposals.push_back(std::move(commit_part).finish(copy, parts.size() > 1));
    }
    co_await copy.context.turn.yield();
  }
  co_return {};
}

/// Keeps as conflicts what `copy` holds of these ranges from the commits up to `last_shared`.
Task<> salvage_ranges(CopyState& copy, const std::string& name, std::vector<Range> ranges, std::uint64_t last_shared,
                      const char* reason, std::vector<Proposal>& proposals) {
  std::map<bool, Proposal> by_soundness;
  const auto gather = [&](const Run& held) {
    if (held.stamp.commit <= last_shared && !held.data->is_zeros()) {
      for (const auto& [run, sound] : cut_at_damage(held)) {
        Proposal& kept = by_soundness[sound];
        kept.update.edits.push_back({.object = name, .offset = run.range.begin, .length = run.range.length()});
        kept.payload.add(*run.data);
      }
    }
  };
  for (const Range range : ranges) {
    co_await for_each_held(copy, name, range, gather);
  }
  for (auto& [sound, kept] : by_soundness) {
    kept.update.author = copy.context.self();
    kept.update.lost = reason;
    proposals.push_back(std::move(kept));
  }
  co_return {};
}

/// The same for a whole object, which other copies may send too.
Task<> salvage_unnamed(CopyState& copy, const std::string& name, std::uint64_t last_shared,
                       std::vector<Proposal>& proposals) {
  const Version version = copy.content.find(name).value_or(ObjectInfo{}).version;
  const std::size_t first = proposals.size();
  co_await salvage_ranges(copy, name, std::vector(1, kEverything), last_shared, "its new home never had its name",
                          proposals);
  for (Proposal& kept : std::span(proposals).subspan(first)) {
    rare_path<"salvage: an object whose name was lost was kept as a conflict">();
    std::string text = fmt::format("object {} {}", to_string(version), name);
    for (const Edit& edit : kept.update.edits) {
      text += fmt::format(" {} {}", edit.offset, edit.length);
    }
    kept.update.salvaged = id_made_from(text);
  }
  co_return {};
}

std::uint64_t last_shared_with_parent(const CopyState& copy) {
  return copy.unapplied.forked_after.value_or(copy.log.version().number);
}

}  // namespace

Task<> keep_shared_bytes(CopyState& copy, Draft& draft, std::uint64_t last_shared) {
  for (std::string from; from != end_of_names() && !draft.removes_all();) {
    const Layer::Objects changes = draft.changes_from(from);
    for (const auto& change : changes) {
      const auto supply = [&](const Run& run) {
        if (run.stamp.commit <= last_shared) {
          draft.supply(change.first, run);
          draft.spill_if_heavy();
        }
      };
      const bool is_shared = change.second.info && change.second.info->rewritten <= last_shared;
      for (const Range range : is_shared ? missing_ranges(change.second) : std::vector<Range>()) {
        co_await for_each_held(copy, change.first, range, supply);
      }
    }
    co_await copy.context.turn.yield();
  }
  if (draft.is_stored()) {
    co_await draft.finish();
  }
  co_return {};
}

bool may_lose_bytes(const CopyState& copy, const peer::CommitBatch& batch) {
  return copy.is_forked() || (copy.log.exists() && is_catalog(batch) &&
                              (may_owe_bytes(copy.context.self(), batch.summary->metadata) ||
                               batch.summary->metadata.names_lost > copy.log.version().number));
}

Task<std::vector<Proposal>> salvage(CopyState& copy, Draft& draft, const std::optional<peer::Summary>& summary) {
  const std::uint64_t shared = last_shared_with_parent(copy);
  std::vector<Proposal> proposals;
  if (copy.is_forked()) {
    co_await salvage_lost_commits(copy, shared, proposals);
  }
  if (!summary || summary->only_changes || draft.removes_all()) {
    co_return proposals;
  }
  const bool owes_bytes = may_owe_bytes(copy.context.self(), summary->metadata);
  const std::uint64_t names_lost = summary->metadata.names_lost > shared ? summary->metadata.names_lost : kEnd;
  if (draft.is_stored()) {
    co_await draft.finish();
  }
  for (std::string from; from != end_of_names() && (owes_bytes || names_lost != kEnd);) {
    const Layer::Objects changes = draft.changes_from(from);
    for (const auto& [name, object] : changes) {
      // It may as well have been removed or replaced on purpose, but only keeping it is safe.
      if (names_lost != kEnd && (!object.info || object.info->rewritten > names_lost)) {
        co_await salvage_unnamed(copy, name, shared, proposals);
      } else if (owes_bytes) {
        co_await salvage_ranges(copy, name, missing_ranges(object), shared,
                                "its new home lacked some of it, and then changed it", proposals);
      }
    }
    co_await copy.context.turn.yield();
  }
  co_return proposals;
}

std::vector<Proposal> salvage_tentative(CopyState& copy, std::uint64_t last_shared) {
  std::vector<Proposal> proposals;
  for (Proposal& proposal : copy.tentative.take_all()) {
    Update& update = proposal.update;
    // After the fork, commit numbers mean other commits than those that the author had seen.
    update.base.number = std::min(update.base.number, last_shared);
    update.salvaged = update.salvaged.sequence != 0 ? update.salvaged : update.id;
    proposals.push_back(std::move(proposal));
  }
  return proposals;
}

bool is_duplicate(CopyState& home, const Update& update) {
  const UpdateId first = update.salvaged.sequence != 0 ? update.salvaged : update.id;
  return home.log.committed().covers(first) || home.log.has_salvaged(first);
}

}  // namespace khazana::core

#include "kserver/core/replication/salvage.h"

#include <fmt/format.h>

#include <algorithm>
#include <map>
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

/// Calls `visit(run)` for the bytes of `object` that `copy` holds from up to `last_shared`, where `draft` has none.
template <class Visit>
void for_each_dropped(CopyState& copy, const std::string& name, const Layer::Object& drafted, std::uint64_t last_shared,
                      Visit visit) {
  const Range held{0, copy.content.find(name).value_or(ObjectInfo{}).size};
  for (const Run& wanted : drafted.runs.within(held)) {
    for (const Run& run : wanted.data ? std::vector<Run>() : copy.content.runs(name, wanted.range)) {
      if (run.data && run.stamp.commit <= last_shared) {
        visit(run);
      }
    }
  }
}

}  // namespace

void keep_shared_bytes(CopyState& copy, Layer& draft, std::uint64_t last_shared) {
  for (const auto& [name, object] : draft.objects()) {
    if (object.info && object.info->rewritten <= last_shared) {
      for_each_dropped(copy, name, object, last_shared, [&, &name = name](const Run& run) { draft.supply(name, run); });
    }
  }
}

std::vector<Proposal> salvage_owed(CopyState& copy, const Layer& draft, std::uint64_t last_shared) {
  std::vector<Proposal> proposals;
  for (const auto& [name, object] : draft.objects()) {
    std::map<bool, Proposal> by_soundness;
    for_each_dropped(copy, name, object, last_shared, [&, &name = name](const Run& dropped) {
      for (const auto& [run, sound] : dropped.data->is_zeros() ? std::vector<CheckedRun>() : cut_at_damage(dropped)) {
        Proposal& kept = by_soundness[sound];
        kept.update.edits.push_back({.object = name, .offset = run.range.begin, .length = run.range.length()});
        kept.payload.add(*run.data);
      }
    });
    for (auto& [sound, kept] : by_soundness) {
      kept.update.author = copy.context.self();
      kept.update.lost = "its new home lacked some of it, and then changed it";
      proposals.push_back(std::move(kept));
    }
  }
  return proposals;
}

std::vector<Proposal> salvage(CopyState& copy, std::uint64_t last_shared) {
  require(last_shared < copy.log.version().number, "a fork has lost some commit");
  std::vector<Proposal> proposals;
  std::map<std::uint64_t, std::map<bool, LostCommit>> lost;  // By commit and soundness.
  copy.content.for_each_from("", [&](const NamedObject& object) {
    if (object.info.version.number > last_shared) {
      if (!object.info.links.empty() && !is_internal(object.name)) {
        proposals.push_back(lost_name(copy, object));
      }
      for (const Run& run : copy.content.runs(object.name, {0, object.info.size})) {
        if (run.data && !run.data->is_zeros() && run.stamp.commit > last_shared) {
          for (const CheckedRun& part : cut_at_damage(run)) {
            lost[run.stamp.commit][part.sound].add(object.name, part.run);
          }
        }
      }
    }
    return true;
  });

  for (auto& [commit, parts] : lost) {
    for (auto& [sound, commit_part] : parts) {
      proposals.push_back(std::move(commit_part).finish(copy, parts.size() > 1));
    }
  }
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

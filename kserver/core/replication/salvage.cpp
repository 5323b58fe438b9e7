#include "kserver/core/replication/salvage.h"

#include <fmt/format.h>
#include <xxhash.h>

#include <algorithm>
#include <map>
#include <utility>

#include "kserver/core/state/conflicts.h"
#include "kserver/core/storage/pieces.h"
#include "schema/rare_path.h"
#include "schema/require.h"

namespace khazana::core {
namespace {

constexpr const char* kForked = "committed at a home that was then restored or replaced";

/// An id that every copy derives alike from `text`. Its origin is even, and no server's incarnation is.
UpdateId id_made_from(const std::string& text) { return {Incarnation{XXH3_64bits(text.data(), text.size()) << 1U}, 1}; }

/// Gathers the runs of one lost commit into an update. Sound and damaged runs go into different ones, because an update
/// with any damage loses all of its data.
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

/// The bytes of a conflict that are not damaged, as a conflict of their own.
Proposal sound_parts_of(const Proposal& conflict) {
  const Update& update = conflict.update;
  const Edit& whole = update.edits.front();
  Proposal parts{{.author = update.author, .lost = update.lost, .filed = update.filed}};
  std::uint64_t offset = whole.offset;
  for (const Slice& slice : conflict.payload.part({0, conflict.payload.length()})) {
    for (const auto& [run, sound] : cut_at_damage({.range = {offset, offset + slice.length()}, .data = slice})) {
      if (sound) {
        parts.update.edits.push_back({.object = whole.object, .offset = run.range.begin, .length = run.range.length()});
        parts.payload.add(*run.data);
      }
    }
    offset += slice.length();
  }
  return parts;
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

std::vector<Proposal> salvage_conflicts(CopyState& copy) {
  require(!copy.is_home(), "a home keeps its own conflicts");
  std::vector<Proposal> proposals;
  const RegionMetadata& metadata = copy.log.metadata();
  for (Proposal& conflict : Conflicts(copy.context, copy.kid).take_all()) {
    // Give each a fixed id, since a server that is restored from a backup of this folder would send them again.
    const Filing& filed = *conflict.update.filed;
    const std::string name = fmt::format("conflict {} {} {} {} {}", metadata.forced, metadata.moved, filed.commit,
                                         filed.index, filed.kept_ns);
    Proposal rest = sound_parts_of(conflict);
    const std::uint64_t length = conflict.payload.length();
    conflict.update.salvaged = id_made_from(name);
    proposals.push_back(std::move(conflict));
    // An update with any damage loses all its data, so the sound bytes of a damaged conflict travel separately.
    if (rest.payload.length() > 0 && rest.payload.length() < length) {
      rest.update.salvaged = id_made_from("sound parts of " + name);
      proposals.push_back(std::move(rest));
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

void leave_data_out(CopyState& copy, Update& update) {
  copy.context.driver.log(LogLevel::error,
                          fmt::format("kid:{}: a tentative update is damaged on disk, and no copy in reach has it; "
                                      "an empty conflict takes its place",
                                      to_string(copy.kid)));
  for (Edit& edit : update.edits) {
    edit = {.object = std::move(edit.object)};
  }
  update.lost = "its data was damaged on disk before it reached the home";
  rare_path<"salvage: a damaged update was emptied">();
  update.emptied = true;
  update.salvaged = {};  // Or a whole one that comes later would be dropped as its duplicate.
}

std::vector<Proposal> rescue_emptied(CopyState& copy) {
  std::vector<Proposal> rescued;
  for (const UpdateId id : copy.log.metadata().emptied) {
    const Proposal* own = copy.tentative.find(id);
    if (own != nullptr && !own->update.emptied && own->payload.is_sound()) {
      const Update& update = own->update;
      const std::string name = fmt::format("data of {} {}", static_cast<std::uint64_t>(id.origin), id.sequence);
      rescued.push_back({{.author = update.author,
                          .edits = update.edits,
                          .lost = "a damaged copy of it reached the home first",
                          .salvaged = id_made_from(name)},
                         own->payload});
    }
  }
  return rescued;
}

bool is_duplicate(CopyState& home, const Update& update) {
  const UpdateId first = update.salvaged.sequence != 0 ? update.salvaged : update.id;
  return home.log.committed().covers(first) || home.log.has_salvaged(first);
}

}  // namespace khazana::core

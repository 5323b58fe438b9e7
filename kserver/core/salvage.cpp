#include "kserver/core/salvage.h"

#include <map>
#include <string>
#include <utility>

#include "kserver/core/copy.h"
#include "kserver/core/sequencer.h"

namespace khazana::core {
namespace {

/// Every copy that salvages a commit must give it the same id, so that the home takes it once.
UpdateId id_of(const Stamp& stamp, const Ledger& ledger) {
  if (stamp.update.sequence != 0) {
    return stamp.update;
  }
  Epoch epoch;
  for (const Epoch& each : ledger.epochs()) {
    epoch = each.first_commit <= stamp.commit ? each : epoch;
  }
  // A server's own origin is odd.
  return {Origin{(std::uint64_t{epoch.id} << 32U | epoch.counter) << 1U}, stamp.commit};
}

/// Gathers the runs of one lost commit.
class Remains {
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

  Proposal finish(Copy& copy) && {
    Update& update = proposal_.update;
    update.id = id_of(stamp_, copy.ledger);
    update.author = stamp_.author;
    update.written_ns = copy.context.driver.wall_clock_ns();
    // With no policy named, the home appends it if it holds only appends, and else keeps it as a conflict.
    if (!is_only_appends(update)) {
      update.lost = "committed before its home was restored from an older copy";
    }
    return std::move(proposal_);
  }

 private:
  Proposal proposal_;
  Stamp stamp_;
  std::uint64_t last_record_end_ = 0;
};

}  // namespace

std::vector<Proposal> salvage(Copy& copy, std::uint64_t last_shared) {
  std::map<std::uint64_t, Remains> lost;
  copy.content.for_each_from("", [&](const NamedObject& object) {
    if (object.info.version.number > last_shared) {
      for (const Run& run : copy.content.runs(object.name, {0, object.info.size})) {
        if (run.data && !run.data->is_zeros() && run.stamp.commit > last_shared) {
          lost[run.stamp.commit].add(object.name, run);
        }
      }
    }
    return true;
  });

  std::vector<Proposal> proposals;
  proposals.reserve(lost.size());
  for (auto& [commit, remains] : lost) {
    proposals.push_back(std::move(remains).finish(copy));
  }
  for (Proposal& proposal : copy.tentative.take_all()) {
    // What its author had seen after the fork is not what now has those commit numbers.
    proposal.update.base.number = std::min(proposal.update.base.number, last_shared);
    proposals.push_back(std::move(proposal));
  }
  return proposals;
}

}  // namespace khazana::core

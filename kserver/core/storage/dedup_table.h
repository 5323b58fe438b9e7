#pragma once

#include <map>
#include <optional>
#include <utility>
#include <vector>

#include "kserver/core/runtime/scheduler.h"
#include "kserver/core/storage/disk.h"
#include "schema/peer_messages.h"
#include "schema/records.h"
#include "schema/write_errors.h"

namespace khazana::core {

/// What became of recent writes, so that a retry is answered and not repeated. An outcome is kept until its client
/// says that it has the answer, or this server has run for limits::kOutcomeMemory.
class DedupTable {
 public:
  DedupTable(Disk& disk, Scheduler& scheduler, record::Totals& totals);

  /// Nothing if its request is new. One that its client has stopped waiting for counts as refused, and so does one
  /// that a later write has overtaken.
  [[nodiscard]] std::optional<record::Outcome> find(Kid kid, const Update& update);
  /// `version` has number 0 if the update is tentative, and is nothing if it was refused.
  void remember(Kid kid, const Update& update, std::optional<Version> version);

  /// The outcomes that a lost home remembered are not known here, for as long as it would have kept them.
  /// `replaced` is the first version without it.
  void note_gap(Kid kid, Version replaced) { put(kid, {}, {.version = replaced}); }
  /// Whether a request may have gone to such a home, if it was first sent by a copy that had the commit `seen`.
  [[nodiscard]] bool may_be_in_gap(Kid kid, std::uint64_t seen);
  /// What this server has decided as the home of `kid`: at most `most`, from the request `from` on.
  [[nodiscard]] std::vector<schema::peer::Settled> decided(Kid kid, RequestId from, std::size_t most);
  void inherit(Kid kid, const schema::peer::Settled& settled);

  /// A path may lead somewhere else by the time of a retry, so the client's own server notes where it first led.
  /// Returns false if that was not to `kid`.
  [[nodiscard]] bool bind(const Update& update, Kid kid);
  [[nodiscard]] std::optional<Kid> bound_to(RequestId request);

 private:
  void store(Kid kid, const Update& update, record::Outcome outcome);
  void put(Kid kid, RequestId request, record::Outcome outcome);
  void forget_old();

  Disk& disk_;
  Scheduler& scheduler_;
  record::Totals& totals_;
  /// Where each recent writer's outcomes begin. A scan from before that would walk all that it has had erased.
  std::map<std::pair<Kid, schema::ClientId>, std::uint64_t> erased_below_;
  Timer timer_;
};

/// The answers to a retry whose first try was refused, and to one whose path now leads elsewhere.
[[nodiscard]] inline tl::unexpected<Error> never_applied() {
  return not_written(ErrorCode::unavailable, Reason::connection_lost, "a connection broke", Advice::try_again);
}
[[nodiscard]] inline tl::unexpected<Error> name_has_changed() {
  return outcome_unknown(Reason::connection_lost, "a connection broke, and its name has since changed");
}

}  // namespace khazana::core

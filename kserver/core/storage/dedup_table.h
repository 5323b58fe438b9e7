#pragma once

/// The deduplication table: the outcomes of recent writes, so that a retry gets the first attempt's answer and is not
/// applied twice. An outcome is kept until its client says that it has the answer, or until this server has run for
/// limits::kOutcomeMemory.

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

class DedupTable {
 public:
  DedupTable(Disk& disk, Scheduler& scheduler, Turn& turn, record::Totals& totals);

  /// Returns nothing if the update's request is new. A request counts as refused if its client has stopped waiting for
  /// it, or if it is pipelined and a later pipelined write has overtaken it.
  [[nodiscard]] std::optional<record::Outcome> find(Kid kid, const Update& update);
  /// Records an outcome. `version` has number 0 if the update is tentative, and is empty if the update was refused.
  void remember(Kid kid, const Update& update, std::optional<Version> version);

  /// Records that this server replaced a lost home, whose outcomes it does not have. The record lasts as long as those
  /// outcomes would have. `replaced` is the first version without that home.
  void note_gap(Kid kid, Version replaced);
  /// Whether a request may have reached such a home, given that the copy that first sent it had the commit `seen`.
  [[nodiscard]] bool may_be_in_gap(Kid kid, std::uint64_t seen);
  /// The outcomes that this server decided as the home of `kid`, for a home transfer. Returns at most `most`, starting
  /// at the request `from`.
  [[nodiscard]] std::vector<schema::peer::Settled> decided(Kid kid, RequestId from, std::size_t most);
  /// Stores an outcome that the previous home decided.
  void inherit(Kid kid, const schema::peer::Settled& settled);

  /// By the time of a retry, a path may lead to another region. So the client's own server records the region that the
  /// request first reached. Returns false if that was not `kid`.
  [[nodiscard]] bool bind(const Update& update, Kid kid);
  [[nodiscard]] std::optional<Kid> bound_to(RequestId request);

 private:
  void store(Kid kid, const Update& update, record::Outcome outcome);
  void put(Kid kid, RequestId request, record::Outcome outcome);
  [[nodiscard]] Task<> forget_old();

  Disk& disk_;
  Scheduler& scheduler_;
  Turn& turn_;
  record::Totals& totals_;
  /// For each recent writer, the request number below which its outcomes have been erased. A scan that started lower
  /// would walk over all those erasures again.
  std::map<std::pair<Kid, schema::ClientId>, std::uint64_t> erased_below_;
  Timer timer_;
};

/// The answer to a retry whose first attempt was refused.
[[nodiscard]] inline tl::unexpected<Error> never_applied() {
  return not_written(ErrorCode::unavailable, Reason::connection_lost, "a connection broke", Advice::try_again);
}
/// The answer to a retry whose path now leads to another region.
[[nodiscard]] inline tl::unexpected<Error> name_has_changed() {
  return outcome_unknown(Reason::connection_lost, "a connection broke, and its name has since changed");
}

}  // namespace khazana::core

#pragma once

#include <optional>

#include "kserver/core/disk.h"
#include "kserver/core/scheduler.h"
#include "schema/records.h"

namespace khazana::core {

/// Whether it keeps its place among its client's writes. A session with guards may hold what an earlier write is
/// waiting for, so it does not.
[[nodiscard]] inline bool is_in_line(const Update& update) { return update.guards.empty(); }

/// What became of recent writes, so that a retry is answered and not repeated. An outcome is kept until its client
/// says that it has the answer, or this server has run for limits::kOutcomeMemory.
class Outcomes {
 public:
  Outcomes(Disk& disk, Scheduler& scheduler, record::Totals& totals);

  /// Nothing if its request is new. One that its client has stopped waiting for counts as refused, and so does one
  /// that a later write has overtaken.
  [[nodiscard]] std::optional<record::Outcome> find(Kid kid, const Update& update);
  /// `version` has number 0 if the update is tentative, and is nothing if it was refused.
  void remember(Kid kid, const Update& update, std::optional<Version> version);

 private:
  void forget_old();

  Disk& disk_;
  Scheduler& scheduler_;
  record::Totals& totals_;
  Timer timer_;
};

}  // namespace khazana::core

#pragma once

/// Connects the placement rules to a live fleet: it turns reports into the rules' input, and their decisions into
/// changes to the plan.

#include <set>
#include <string>
#include <vector>

#include "tools/apps/edge/placement/fleet/distances.h"
#include "tools/apps/edge/placement/fleet/plan.h"
#include "tools/apps/edge/placement/fleet/report.h"
#include "tools/apps/edge/placement/placer/rules.h"

namespace khazana::tools::edge::placement {

/// Applies the placement rules to gateways' reports, once in each period.
class Rounds {
 public:
  /// `distances` must outlive it.
  Rounds(const Thresholds& thresholds, Duration period, const Distances& distances)
      : thresholds_(thresholds), period_(period), distances_(distances) {}

  /// Judges the replicas of `plan` that have served since the last round, and writes the decisions into it.
  [[nodiscard]] std::vector<Event> run(Plan& plan, const Fleet& fleet);

 private:
  Thresholds thresholds_;
  Duration period_;
  const Distances& distances_;
  Fleet earlier_;
  std::set<std::string> offloading_;
};

}  // namespace khazana::tools::edge::placement

#pragma once

#include <chrono>
#include <map>
#include <optional>
#include <string>

#include "khazana/async_client.h"
#include "tools/apps/edge/placement/complaint.h"
#include "tools/apps/edge/placement/fleet/distances.h"
#include "tools/apps/edge/placement/fleet/fleet_store.h"
#include "tools/apps/edge/placement/fleet/report.h"
#include "tools/apps/edge/placement/question.h"

namespace khazana::tools::edge::placement {

/// Follows the gateways' reports. A gateway is alive while its report keeps changing, so no clocks need agree.
class FleetWatch {
 public:
  /// How often to call `look`.
  static constexpr std::chrono::milliseconds kPace{100};

  /// `client` and `distances` must outlive it.
  FleetWatch(const AsyncClient& client, const FleetStore& store, const Distances& distances)
      : client_(client), directory_(store.reports()), distances_(distances) {}

  /// Waits for no longer than kPace, whichever servers are out of reach. Says whether `fleet` has changed.
  bool look();
  /// Looks until it is known of each gateway whether it is alive.
  [[nodiscard]] Status settle();
  [[nodiscard]] const Fleet& fleet() const { return fleet_; }

 private:
  struct Pulse {
    Kid kid;
    Question<Data> reading;
    std::string bytes;
    Instant heard_at;  ///< When its report last changed, or it was first listed.
    bool is_judged = false;
    Complaint complaint;
  };

  [[nodiscard]] Status take_listing(const Listing& listing);
  void take_report(const std::string& gateway, Pulse& pulse, Instant deadline);
  [[nodiscard]] Status hear(const std::string& gateway, Pulse& pulse, const std::string& bytes);

  const AsyncClient& client_;
  Path directory_;
  const Distances& distances_;
  Question<Listing> listing_;
  std::optional<Status> listed_;
  Complaint complaint_;
  std::map<std::string, Pulse> pulses_;
  Fleet fleet_;
  bool has_changed_ = false;
};

}  // namespace khazana::tools::edge::placement

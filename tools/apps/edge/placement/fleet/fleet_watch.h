#pragma once

/// The failure detector of a fleet: it polls the gateways' reports, and decides which gateways are alive.

#include <chrono>
#include <map>
#include <optional>
#include <string>

#include "khazana/async_client.h"
#include "tools/apps/edge/placement/failure_log.h"
#include "tools/apps/edge/placement/fleet/distances.h"
#include "tools/apps/edge/placement/fleet/fleet_store.h"
#include "tools/apps/edge/placement/fleet/report.h"
#include "tools/apps/edge/placement/pending_call.h"

namespace khazana::tools::edge::placement {

/// Follows the gateways' reports. A gateway is alive while its report keeps changing, so no clocks need agree.
class FleetWatch {
 public:
  /// How often to call `look`.
  static constexpr std::chrono::milliseconds kPollInterval{100};

  /// `client` and `distances` must outlive it.
  FleetWatch(const AsyncClient& client, const FleetStore& store, const Distances& distances)
      : client_(client), directory_(store.reports()), distances_(distances) {}

  /// Waits for no longer than kPace, whichever servers are out of reach. Says whether `fleet` has changed.
  bool look();
  /// Looks until it is known of each gateway whether it is alive.
  [[nodiscard]] Status settle();
  [[nodiscard]] const Fleet& fleet() const { return fleet_; }

 private:
  struct Heartbeat {
    Kid kid;
    PendingCall<Data> reading;
    std::string bytes;
    Instant heard_at;  ///< When its report last changed, or it was first listed.
    bool is_judged = false;
    FailureLog failure_log;
  };

  [[nodiscard]] Status take_listing(const Listing& listing);
  void take_report(const std::string& gateway, Heartbeat& heartbeat, Instant deadline);
  [[nodiscard]] Status hear(const std::string& gateway, Heartbeat& heartbeat, const std::string& bytes);

  const AsyncClient& client_;
  Path directory_;
  const Distances& distances_;
  PendingCall<Listing> listing_;
  std::optional<Status> listed_;
  FailureLog failure_log_;
  std::map<std::string, Heartbeat> heartbeats_;
  Fleet fleet_;
  bool has_changed_ = false;
};

}  // namespace khazana::tools::edge::placement

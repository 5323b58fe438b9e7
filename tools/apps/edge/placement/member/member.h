#pragma once

/// The gateway plug-in that takes part in a fleet.

#include <map>
#include <memory>
#include <optional>
#include <string>

#include "tools/apps/edge/gateway_plugin.h"
#include "tools/apps/edge/placement/fleet/fleet_store.h"
#include "tools/apps/edge/placement/fleet/networks.h"
#include "tools/apps/edge/placement/fleet/plan.h"
#include "tools/apps/edge/placement/member/drain.h"
#include "tools/apps/edge/placement/member/replica_supervisor.h"
#include "tools/apps/edge/placement/member/request_counters.h"

namespace khazana::tools::edge::placement {

/// A gateway's part in a fleet: it reports its load, and keeps the replicas that the plan gives it.
class Member : public GatewayPlugin {
 public:
  struct Settings {
    FleetStore store;
    Networks networks;
    Report identity;      ///< What all its reports have in common. Its first endpoint is its name.
    Duration interval{};  ///< From one report to the next.
  };

  Member(Gateway& gateway, Settings settings);
  Member(const Member&) = delete;
  Member& operator=(const Member&) = delete;
  /// Says that the gateway has stopped, so that routers need not wait for its silence.
  ~Member() override;

  /// Stores the first report, and goes on from there.
  [[nodiscard]] Status join();

  void on_visit(const Visit& visit) override;
  [[nodiscard]] bool places_replicas() const override { return true; }

 private:
  /// A site is a bundle of plain files, which is served without a plan.
  enum class RootKind { unknown, applications, site };

  struct ManagedReplica {
    std::unique_ptr<ReplicaSupervisor> supervisor;
    std::uint64_t counts_id = 0;
    Drain drain;
    bool drains = false;
  };

  void turn();
  void examine_root();
  void read_plan();
  void apply_plan();
  void supervise(const std::string& application, ReplicaSupervisor::Goal goal);
  void send_report(bool has_stopped);
  [[nodiscard]] ReplicaReport report_on(const std::string& application, const ManagedReplica& managed);
  [[nodiscard]] Status await_report(Instant deadline);

  Gateway& gateway_;
  const Settings settings_;
  const std::string name_;
  RequestCounters counters_;
  LoadMeter meter_;
  const Instant started_at_ = steady_now();
  Instant measured_at_ = started_at_;
  RootKind root_kind_ = RootKind::unknown;
  PendingCall<Listing> root_listing_;
  Plan plan_;
  PendingCall<Data> plan_reading_;
  FailureLog plan_failures_;
  Report sent_;
  Kid report_kid_;  ///< So that reporting goes on while the directory's home is out of reach.
  PendingCall<Written> reporting_;
  FailureLog report_failures_;
  std::map<std::string, ManagedReplica> replicas_;
  Wakeup wakeup_;
  std::optional<BackgroundLoop> thread_;
};

}  // namespace khazana::tools::edge::placement

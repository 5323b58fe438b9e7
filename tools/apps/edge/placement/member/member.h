#pragma once

#include <map>
#include <memory>
#include <optional>
#include <string>

#include "tools/apps/edge/attendant.h"
#include "tools/apps/edge/placement/fleet/fleet_store.h"
#include "tools/apps/edge/placement/fleet/networks.h"
#include "tools/apps/edge/placement/fleet/plan.h"
#include "tools/apps/edge/placement/member/drain.h"
#include "tools/apps/edge/placement/member/keeper.h"
#include "tools/apps/edge/placement/member/tally.h"

namespace khazana::tools::edge::placement {

/// A gateway's part in a fleet: it reports its load, and keeps the replicas that the plan gives it.
class Member : public Attendant {
 public:
  struct Settings {
    FleetStore store;
    Networks networks;
    Report identity;  ///< What all its reports have in common. Its first endpoint is its name.
    Duration pace{};  ///< From one report to the next.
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

  struct Charge {
    std::unique_ptr<Keeper> keeper;
    std::uint64_t counts_id = 0;
    Drain drain;
    bool drains = false;
  };

  void turn();
  void examine_root();
  void read_plan();
  void obey_plan();
  void take_on(const std::string& application, Keeper::Duty duty);
  void send_report(bool has_stopped);
  [[nodiscard]] ReplicaReport report_on(const std::string& application, const Charge& charge);
  [[nodiscard]] Status await_report(Instant deadline);

  Gateway& gateway_;
  const Settings settings_;
  const std::string name_;
  Tally tally_;
  LoadMeter meter_;
  const Instant started_at_ = steady_now();
  Instant measured_at_ = started_at_;
  RootKind root_kind_ = RootKind::unknown;
  Question<Listing> root_listing_;
  Plan plan_;
  Question<Data> plan_reading_;
  Complaint plan_complaint_;
  Report sent_;
  Kid report_kid_;  ///< So that reporting goes on while the directory's home is out of reach.
  Question<Written> reporting_;
  Complaint report_complaint_;
  std::map<std::string, Charge> charges_;
  Wakeup wakeup_;
  std::optional<Background> thread_;
};

}  // namespace khazana::tools::edge::placement

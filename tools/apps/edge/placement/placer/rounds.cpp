#include "tools/apps/edge/placement/placer/rounds.h"

#include <fmt/format.h>

#include <algorithm>
#include <optional>
#include <tuple>

#include "tools/apps/edge/placement/placer/transitions.h"
#include "tools/shared/cli/console.h"

namespace khazana::tools::edge::placement {
namespace {

/// The live gateways, in the rules' terms.
class Survey {
 public:
  Survey(const Plan& plan, const Fleet& fleet, const Distances& distances) : fleet_(fleet), distances_(distances) {
    for (const auto& [gateway, gateway_status] : fleet) {
      if (!gateway_status.is_alive) {
        continue;
      }
      gateways_.push_back(gateway);
      hosts_.push_back({.load = gateway_status.report.load, .watermarks = gateway_status.report.watermarks});
      for (const auto& [application, assignment] : plan) {
        if (const std::optional<Presence> presence = presence_of(application, assignment, gateway)) {
          hosts_.back().applications[application] = *presence;
        }
      }
    }
  }

  [[nodiscard]] std::vector<Host>& hosts() { return hosts_; }
  [[nodiscard]] const std::string& gateway(std::size_t host) const { return gateways_[host]; }
  [[nodiscard]] const Report& report(std::size_t host) const { return fleet_.at(gateways_[host]).report; }

  /// Gives `host` the usage since its `earlier` report, in proportion to one period.
  void measure(std::size_t host, const Report& earlier, Duration period) {
    const double seconds = in_seconds(report(host).uptime - earlier.uptime);
    for (const auto& [application, before] : earlier.replicas) {
      if (!has(host, application, Presence::serving) || before.state != ReplicaState::serving) {
        continue;
      }
      if (const ReplicaReport& now = report(host).replicas.at(application); now.counts_id == before.counts_id) {
        hosts_[host].usage.push_back(usage_between(host, application, before, now, seconds, period));
      }
    }
  }

  [[nodiscard]] std::string reason_for(const Move& move) const {
    const Usage& usage = *std::ranges::find(hosts_[move.from].usage, move.application, &Usage::application);
    const auto size_of = [](const Demand& demand) { return rounded_size(static_cast<std::uint64_t>(demand.bytes)); };
    if (move.kind == Move::Kind::remove) {
      return fmt::format("it served {} in a period", size_of(usage.total));
    }
    if (move.offloads) {
      return fmt::format("{} is overloaded, at {:.0f} requests/s", gateway(move.from), report(move.from).load);
    }
    return fmt::format("{} sent {} to its vicinity in a period", gateway(move.from),
                       size_of(usage.by_vicinity[move.to]));
  }

 private:
  [[nodiscard]] std::optional<Presence> presence_of(const std::string& application, const Assignment& assignment,
                                                    const std::string& name) const {
    const ReplicaReport* replica = live_replica(fleet_, name, application);
    const auto is_in = [&](ReplicaState state) { return replica != nullptr && replica->state == state; };
    if (!lies_within(application, fleet_.at(name).report.root) || is_in(ReplicaState::failed)) {
      return Presence::barred;
    }
    // One that drains can be taken back.
    const auto order = assignment.orders.find(name);
    if (order == assignment.orders.end() || order->second.drains) {
      return std::nullopt;
    }
    return is_in(ReplicaState::serving) && order->second.successor.empty() ? Presence::serving : Presence::unsettled;
  }

  [[nodiscard]] Usage usage_between(std::size_t host, const std::string& application, const ReplicaReport& before,
                                    const ReplicaReport& now, double seconds, Duration period) const {
    const auto rate = [&](std::uint64_t from, std::uint64_t to) {
      return static_cast<double>(to - std::min(from, to)) / seconds;
    };
    Usage usage{.application = application,
                .size_bytes = static_cast<double>(now.size_bytes),
                .update_bytes = rate(before.update_bytes, now.update_bytes) * in_seconds(period),
                .by_vicinity = std::vector<Demand>(hosts_.size())};
    for (const auto& [place, served] : now.served) {
      const Served start = before.served.contains(place) ? before.served.at(place) : Served();
      const Demand demand{rate(start.bytes, served.bytes) * in_seconds(period), rate(start.requests, served.requests)};
      usage.total.add(demand);
      usage.by_vicinity[nearest_to(place, application, host)].add(demand);
    }
    return usage;
  }

  /// A tie goes to the host that served, and then to one with a replica: nothing is gained by moving between equals.
  [[nodiscard]] std::size_t nearest_to(const std::string& place, const std::string& application,
                                       std::size_t own) const {
    const auto rank = [&](std::size_t host) {
      return std::tuple(distances_.hops(place, report(host).place), host != own,
                        !hosts_[host].applications.contains(application));
    };
    std::size_t nearest = own;
    for (std::size_t host = 0; host < hosts_.size(); ++host) {
      nearest = !has(host, application, Presence::barred) && rank(host) < rank(nearest) ? host : nearest;
    }
    return nearest;
  }

  [[nodiscard]] bool has(std::size_t host, const std::string& application, Presence presence) const {
    const auto found = hosts_[host].applications.find(application);
    return found != hosts_[host].applications.end() && found->second == presence;
  }

  const Fleet& fleet_;
  const Distances& distances_;
  std::vector<std::string> gateways_;
  std::vector<Host> hosts_;
};

Event order_move(const Move& move, const Survey& survey, Plan& plan) {
  std::map<std::string, Order>& orders = plan.at(move.application).orders;
  if (move.kind == Move::Kind::remove) {
    orders[survey.gateway(move.from)] = {.drains = true};
    return {"drain", move.application, survey.gateway(move.from), survey.reason_for(move)};
  }
  const bool migrates = move.kind == Move::Kind::migrate;
  orders[survey.gateway(move.to)] = {};
  if (migrates) {
    orders[survey.gateway(move.from)] = {.successor = survey.gateway(move.to)};
  }
  return {migrates ? "migrate" : "replicate", move.application, survey.gateway(move.to), survey.reason_for(move)};
}

}  // namespace

std::vector<Event> Rounds::run(Plan& plan, const Fleet& fleet) {
  Survey survey(plan, fleet, distances_);
  std::vector<Host>& hosts = survey.hosts();
  Fleet latest;
  for (std::size_t host = 0; host < hosts.size(); ++host) {
    const std::string& gateway = survey.gateway(host);
    hosts[host].is_offloading = offloading_.contains(gateway);
    latest[gateway] = fleet.at(gateway);
    if (const auto before = earlier_.find(gateway); before != earlier_.end()) {
      const Duration elapsed = survey.report(host).uptime - before->second.report.uptime;
      if (elapsed * 2 >= period_) {
        survey.measure(host, before->second.report, period_);
      } else if (elapsed >= Duration::zero()) {
        latest[gateway] = before->second;  // Too little to judge by: it counts towards the next round.
      }
    }
  }
  earlier_ = std::move(latest);

  std::vector<Event> events;
  for (const Move& move : decide_placement(hosts, thresholds_)) {
    events.push_back(order_move(move, survey, plan));
  }
  offloading_.clear();
  for (std::size_t host = 0; host < hosts.size(); ++host) {
    if (hosts[host].is_offloading) {
      offloading_.insert(survey.gateway(host));
    }
  }
  return events;
}

}  // namespace khazana::tools::edge::placement

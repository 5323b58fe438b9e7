#include "tools/apps/edge/placement/experiments/placement_experiment.h"

#include <algorithm>
#include <cmath>
#include <limits>
#include <numeric>
#include <random>
#include <set>

#include "tools/apps/edge/placement/routing/distribution.h"

namespace khazana::tools::edge::placement {
namespace {

class HotSpots {
 public:
  using Node = Topology::Node;
  using Setting = HotSpotSetting;

  HotSpots(const Topology& topology, const Setting& setting, Placing placing)
      : topology_(topology),
        setting_(setting),
        placing_(placing),
        random_(setting.seed),
        home_(random_() % topology.size()),
        replicas_{home_} {}

  HotSpotOutcome run() {
    constexpr std::size_t kMeasuredSeconds = Setting::kShifts * Setting::kShiftSeconds;
    for (std::size_t second = 0; second < Setting::kWarmUpSeconds + kMeasuredSeconds; second += Setting::kStepSeconds) {
      outcome_.steps.push_back(step(second));
      if (second >= Setting::kWarmUpSeconds) {
        outcome_.mean.add(outcome_.steps.back(), static_cast<double>(Setting::kStepSeconds) / kMeasuredSeconds);
      }
    }
    return std::move(outcome_);
  }

 private:
  Costs step(std::size_t second) {
    Costs costs;
    if (placing_ == Placing::by_demand && second > 0 && second % Setting::kPeriodSeconds == 0) {
      follow_rules(costs);
    }
    const bool is_warm = second > Setting::kWarmUpSeconds;
    if (second == 0 || (is_warm && (second - Setting::kWarmUpSeconds) % Setting::kShiftSeconds == 0)) {
      shift_heat(costs);
    }
    if (second > 0 && second % Setting::kUpdateSeconds == 0) {
      update(costs);
    }
    // The clients start one by one during the warm-up.
    serve(std::min(1.0, (static_cast<double>(second) + Setting::kStepSeconds / 2.0) / Setting::kWarmUpSeconds), costs);
    costs.replicas = static_cast<double>(replicas_.size());
    return costs;
  }

  void shift_heat(Costs& costs) {
    hot_.clear();
    while (hot_.size() < std::max<std::size_t>(1, (topology_.size() + 5) / 10)) {
      hot_.insert(random_() % topology_.size());
    }
    if (placing_ == Placing::ideal) {
      for (const Node node : hot_) {
        const Node nearest = std::ranges::min(replicas_, {}, [&](Node each) { return topology_.hops(each, node); });
        send(setting_.application_bytes, nearest, node, costs);
      }
      replicas_ = hot_;
      keep_home();
    }
  }

  void update(Costs& costs) {
    const double bytes = Setting::kUpdateShare * setting_.application_bytes;
    update_bytes_ += bytes;
    for (const Node replica : replicas_) {
      send(bytes, home_, replica, costs);
    }
  }

  void serve(double started_share, Costs& costs) {
    constexpr Watermarks kNeverLoaded{std::numeric_limits<double>::max() / 2, std::numeric_limits<double>::max()};
    const std::vector<Node> replicas(replicas_.begin(), replicas_.end());
    std::vector<Candidate> candidates(replicas.size());
    double total_load = 0;
    for (Node place = 0; place < topology_.size(); ++place) {
      std::ranges::transform(replicas, candidates.begin(), [&](Node replica) {
        return Candidate{topology_.hops(replica, place), 0, kNeverLoaded};
      });
      const Node replica = replicas[pick(distribute(candidates), 0)];
      const double load = started_share * (hot_.contains(place) ? setting_.hot_load : setting_.cold_load);
      const auto hops = static_cast<double>(topology_.hops(replica, place));
      costs.response_traffic += load * Setting::kResponseBytes * hops;
      costs.latency_ms += load * 2 * hops * Setting::kLinkMs;
      total_load += load;
      std::vector<Demand>& demand = served_[replica];
      demand.resize(topology_.size());
      demand[place].add({.bytes = load * Setting::kResponseBytes * Setting::kStepSeconds});
    }
    costs.latency_ms /= total_load;
  }

  void follow_rules(Costs& costs) {
    std::vector<Host> hosts(topology_.size());
    for (auto& [replica, by_vicinity] : std::exchange(served_, {})) {
      Usage usage{.size_bytes = setting_.application_bytes,
                  .update_bytes = update_bytes_,
                  .by_vicinity = std::move(by_vicinity)};
      std::ranges::for_each(usage.by_vicinity, [&](const Demand& demand) { usage.total.add(demand); });
      hosts[replica].applications[usage.application] = Presence::serving;
      hosts[replica].usage.push_back(std::move(usage));
    }
    update_bytes_ = 0;
    for (const Move& move : decide_placement(hosts, setting_.thresholds)) {
      if (move.kind != Move::Kind::remove) {
        send(setting_.application_bytes, move.from, move.to, costs);
        replicas_.insert(move.to);
      }
      if (move.kind != Move::Kind::replicate) {
        replicas_.erase(move.from);
      }
      outcome_.migrations += move.kind == Move::Kind::migrate ? 1 : 0;
    }
    keep_home();
  }

  void keep_home() { home_ = replicas_.contains(home_) ? home_ : *replicas_.begin(); }

  void send(double bytes, Node from, Node to, Costs& costs) const {
    costs.replica_traffic += bytes * static_cast<double>(topology_.hops(from, to)) / Setting::kStepSeconds;
  }

  const Topology& topology_;
  const Setting& setting_;
  Placing placing_;
  std::mt19937_64 random_;
  Node home_;
  std::set<Node> replicas_;
  std::set<Node> hot_;
  std::map<Node, std::vector<Demand>> served_;  ///< In this period, by replica and by place.
  double update_bytes_ = 0;                     ///< In this period.
  HotSpotOutcome outcome_;
};

}  // namespace

void Costs::add(const Costs& other, double weight) {
  response_traffic += weight * other.response_traffic;
  replica_traffic += weight * other.replica_traffic;
  latency_ms += weight * other.latency_ms;
  replicas += weight * other.replicas;
}

HotSpotOutcome simulate_hot_spots(const Topology& topology, const HotSpotSetting& setting, Placing placing) {
  return HotSpots(topology, setting, placing).run();
}

}  // namespace khazana::tools::edge::placement

#include "tools/apps/edge/placement/experiments/routing_experiment.h"

#include <algorithm>
#include <numeric>
#include <random>

#include "tools/apps/edge/placement/routing/distribution.h"

namespace khazana::tools::edge::placement {
namespace {

constexpr std::size_t kQuietSeconds = CrowdSetting::kPhaseSeconds / 3;
constexpr std::size_t kSteadyFrom = kQuietSeconds + CrowdSetting::kPhaseSeconds;
constexpr std::size_t kCrowdSeconds = 2 * kQuietSeconds + 3 * CrowdSetting::kPhaseSeconds;

std::size_t clients_at(std::size_t second, const CrowdSetting& setting) {
  const std::size_t from_either_end = std::min(second, kCrowdSeconds - second);
  const std::size_t grown = std::clamp(from_either_end, kQuietSeconds, kSteadyFrom) - kQuietSeconds;
  return CrowdSetting::kFewestClients +
         (setting.most_clients - CrowdSetting::kFewestClients) * grown / CrowdSetting::kPhaseSeconds;
}

std::vector<double> shares_by(Routing routing, const std::vector<Candidate>& replicas) {
  constexpr double kThreshold = 0.8;
  if (routing == Routing::watermarks) {
    return distribute(replicas);
  }
  const auto open = std::ranges::find_if(
      replicas, [](const Candidate& each) { return each.load < kThreshold * each.watermarks.high; });
  const bool is_even = routing == Routing::random || open == replicas.end();
  std::vector<double> shares(replicas.size(), is_even ? 1.0 / static_cast<double>(replicas.size()) : 0);
  if (!is_even) {
    shares[open - replicas.begin()] = 1;
  }
  return shares;
}

/// The replicas, and what the router has heard of them.
class CrowdRouter {
 public:
  CrowdRouter(const CrowdSetting& setting, Routing routing) : setting_(setting), routing_(routing) { decide(); }

  [[nodiscard]] std::size_t route(double chance) const { return pick(shares_, chance); }

  void end_second(std::size_t second, const std::vector<double>& requests) {
    std::ranges::transform(unreported_, requests, unreported_.begin(), std::plus());
    if ((second + 1) % setting_.report_seconds == 0) {
      for (std::size_t replica = 0; replica < meters_.size(); ++replica) {
        meters_[replica].add(std::exchange(unreported_[replica], 0), std::chrono::seconds(setting_.report_seconds));
      }
      decide();
    }
  }

 private:
  void decide() {
    std::vector<Candidate> replicas;
    replicas.reserve(meters_.size());
    for (const LoadMeter& meter : meters_) {
      replicas.push_back({replicas.size(), meter.load(), setting_.watermarks});
    }
    shares_ = shares_by(routing_, replicas);
  }

  const CrowdSetting& setting_;
  Routing routing_;
  std::vector<LoadMeter> meters_{CrowdSetting::kReplicas};
  std::vector<double> unreported_ = std::vector<double>(CrowdSetting::kReplicas);
  std::vector<double> shares_;
};

void summarise(CrowdOutcome& outcome) {
  constexpr std::size_t kFirst = kSteadyFrom / CrowdSetting::kIntervalSeconds;
  constexpr std::size_t kCount = CrowdSetting::kPhaseSeconds / CrowdSetting::kIntervalSeconds;
  constexpr double kSteps = (kCount - 1) * CrowdSetting::kReplicas;
  for (const std::vector<double>& loads : outcome.loads) {
    outcome.peak_load = std::max(outcome.peak_load, std::ranges::max(loads));
  }
  for (std::size_t interval = kFirst + 1; interval < kFirst + kCount; ++interval) {
    for (std::size_t replica = 0; replica < CrowdSetting::kReplicas; ++replica) {
      outcome.swing += std::abs(outcome.loads[interval][replica] - outcome.loads[interval - 1][replica]) / kSteps;
    }
  }
  const auto quiet = std::span(outcome.loads).last(kQuietSeconds / CrowdSetting::kIntervalSeconds);
  for (const std::vector<double>& loads : quiet) {
    const double total = std::accumulate(loads.begin(), loads.end(), 0.0);
    outcome.nearest_share_when_quiet += loads.front() / total / static_cast<double>(quiet.size());
  }
}

}  // namespace

CrowdOutcome simulate_crowd(const CrowdSetting& setting, Routing routing) {
  struct Visitor {
    std::size_t replica = 0;
    std::size_t asks_again_at = 0;
  };
  std::mt19937_64 random(setting.seed);
  CrowdRouter router(setting, routing);
  std::vector<Visitor> visitors;
  CrowdOutcome outcome;
  outcome.loads.assign(kCrowdSeconds / CrowdSetting::kIntervalSeconds, std::vector<double>(CrowdSetting::kReplicas));
  for (std::size_t second = 0; second < kCrowdSeconds; ++second) {
    visitors.resize(clients_at(second, setting));
    std::vector<double> requests(CrowdSetting::kReplicas);
    for (Visitor& visitor : visitors) {
      if (second >= visitor.asks_again_at) {
        // Those who are there from the start came at different times.
        const std::size_t lasts = second == 0 ? random() % (setting.ttl_seconds + 1) : setting.ttl_seconds;
        visitor = {router.route(std::uniform_real_distribution()(random)), second + lasts};
      }
      requests[visitor.replica] += CrowdSetting::kClientLoad;
    }
    router.end_second(second, requests);
    for (std::size_t replica = 0; replica < requests.size(); ++replica) {
      outcome.loads[second / CrowdSetting::kIntervalSeconds][replica] +=
          requests[replica] / CrowdSetting::kIntervalSeconds;
    }
  }
  summarise(outcome);
  return outcome;
}

}  // namespace khazana::tools::edge::placement

#include "tools/apps/edge/placement/placer/rules.h"

#include <algorithm>
#include <numeric>

namespace khazana::tools::edge::placement {
namespace {

std::vector<std::size_t> by_load(const std::vector<Host>& hosts) {
  std::vector<std::size_t> order(hosts.size());
  std::iota(order.begin(), order.end(), 0);
  std::ranges::sort(order, {}, [&](std::size_t index) { return std::pair(hosts[index].load, index); });
  return order;
}

/// One host's decisions.
class Turn {
 public:
  Turn(std::vector<Host>& hosts, std::size_t own, const Thresholds& thresholds, std::vector<Move>& moves)
      : hosts_(hosts), own_(own), host_(hosts[own]), thresholds_(thresholds), moves_(moves) {}

  void take() {
    const std::size_t earlier_moves = moves_.size();
    for (const Usage& usage : host_.usage) {
      follow_demand(usage);
    }
    if (host_.is_offloading && moves_.size() == earlier_moves) {
      offload();
    }
  }

 private:
  void follow_demand(const Usage& usage) {
    if (usage.total.bytes <= deletion_bytes(usage)) {
      remove_unless_last(usage);
    } else if (!replicate_near_demand(usage)) {
      migrate_near_demand(usage);
    }
  }

  void remove_unless_last(const Usage& usage) {
    const auto serves_it = [&](const Host& other) {
      const auto found = other.applications.find(usage.application);
      return &other != &host_ && found != other.applications.end() && found->second == Presence::serving;
    };
    if (std::ranges::any_of(hosts_, serves_it)) {
      host_.applications[usage.application] = Presence::unsettled;
      moves_.push_back({Move::Kind::remove, usage.application, own_});
    }
  }

  bool replicate_near_demand(const Usage& usage) {
    const double worthwhile_bytes =
        std::max(thresholds_.redeployment * (usage.size_bytes + usage.update_bytes), deletion_bytes(usage));
    const std::size_t earlier_moves = moves_.size();
    for (std::size_t target = 0; target < hosts_.size(); ++target) {
      if (usage.by_vicinity[target].bytes > worthwhile_bytes && can_take(target, usage)) {
        make({Move::Kind::replicate, usage.application, own_, target}, usage.by_vicinity[target].load);
      }
    }
    return moves_.size() > earlier_moves;
  }

  void migrate_near_demand(const Usage& usage) {
    const double worthwhile_bytes =
        std::max(thresholds_.redeployment * usage.size_bytes, thresholds_.migration * usage.total.bytes);
    for (std::size_t target = 0; target < hosts_.size(); ++target) {
      if (usage.by_vicinity[target].bytes > worthwhile_bytes && can_take(target, usage) && accepts(target, usage)) {
        make({Move::Kind::migrate, usage.application, own_, target}, usage.total.load);
        return;
      }
    }
  }

  void offload() {
    std::vector<Usage> least_local_first = host_.usage;
    std::erase_if(least_local_first, [](const Usage& usage) { return usage.total.bytes <= 0; });
    std::ranges::stable_sort(least_local_first, {},
                             [&](const Usage& usage) { return usage.by_vicinity[own_].bytes / usage.total.bytes; });
    for (const Usage& usage : least_local_first) {
      const std::vector<std::size_t> order = by_load(hosts_);
      const auto target = std::ranges::find_if(order, [&](std::size_t index) { return can_take(index, usage); });
      if (host_.load > host_.watermarks.low && target != order.end()) {
        offload_to(*target, usage);
      }
    }
  }

  void offload_to(std::size_t target, const Usage& usage) {
    const double least_bytes = deletion_bytes(usage);
    const double excess_load = std::min(host_.load - host_.watermarks.high, usage.total.load);
    const Move replication{Move::Kind::replicate, usage.application, own_, target, true};
    if (usage.by_vicinity[own_].bytes > least_bytes && usage.by_vicinity[target].bytes > least_bytes) {
      make(replication, usage.by_vicinity[target].load);
    } else if (accepts(target, usage)) {
      make({Move::Kind::migrate, usage.application, own_, target, true}, usage.total.load);
    } else if (usage.total.bytes * excess_load > least_bytes * usage.total.load) {
      // Not in the paper, which leaves a local crowd that is too large for any one host where it is. The router will
      // send the excess to the new replica, and that is enough to keep it from being deleted.
      make(replication, excess_load);
    }
  }

  void make(const Move& move, double moved_load) {
    hosts_[move.to].applications[move.application] = Presence::unsettled;
    if (move.kind == Move::Kind::migrate) {
      host_.applications[move.application] = Presence::unsettled;
    }
    hosts_[move.to].load += moved_load;
    host_.load -= moved_load;
    moves_.push_back(move);
  }

  /// The router would send nobody to a replica on an overloaded host, so it would only be deleted again.
  [[nodiscard]] bool can_take(std::size_t target, const Usage& usage) const {
    return !hosts_[target].applications.contains(usage.application) && !hosts_[target].is_offloading;
  }

  [[nodiscard]] bool accepts(std::size_t target, const Usage& usage) const {
    return hosts_[target].load + usage.total.load < hosts_[target].watermarks.low;
  }

  [[nodiscard]] double deletion_bytes(const Usage& usage) const {
    return thresholds_.deletion_bytes.value_or(thresholds_.redeployment / 2 * usage.size_bytes);
  }

  std::vector<Host>& hosts_;
  std::size_t own_;
  Host& host_;
  const Thresholds& thresholds_;
  std::vector<Move>& moves_;
};

}  // namespace

std::vector<Move> decide_placement(std::vector<Host>& hosts, const Thresholds& thresholds) {
  for (Host& host : hosts) {
    host.is_offloading = host.is_offloading ? host.load >= host.watermarks.low : host.load > host.watermarks.high;
  }
  std::vector<Move> moves;
  for (const std::size_t index : by_load(hosts)) {
    Turn(hosts, index, thresholds, moves).take();
  }
  return moves;
}

}  // namespace khazana::tools::edge::placement

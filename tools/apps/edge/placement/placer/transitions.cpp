#include "tools/apps/edge/placement/placer/transitions.h"

#include <algorithm>
#include <optional>
#include <tuple>
#include <utility>

namespace khazana::tools::edge::placement {
namespace {

class Transitions {
 public:
  Transitions(const std::string& application, Assignment& assignment, const Fleet& fleet)
      : application_(application),
        orders_(assignment.orders),
        transfer_target_(assignment.transfer_target),
        fleet_(fleet) {}

  std::vector<Event> advance(const std::string& home) {
    settle_migrations();
    if (const std::optional<std::string> survivor = find_survivor()) {
      move_home_to(*survivor);
      delete_drained();
    } else {
      transfer_target_.clear();
      stop_draining();
      ensure_a_replica(home);
    }
    return std::move(events_);
  }

 private:
  void settle_migrations() {
    for (auto& [gateway, order] : orders_) {
      if (order.successor.empty()) {
        continue;
      }
      if (serves(order.successor)) {
        note("drain", gateway, order.successor + " has taken over");
        order = {.drains = true};
      } else if (!is_hopeful(order.successor)) {
        note("keep", gateway, order.successor + " did not take over");
        order = {};
      }
    }
  }

  /// A gateway that serves and is not draining. The current transfer target is preferred.
  [[nodiscard]] std::optional<std::string> find_survivor() const {
    const auto found = std::ranges::find_if(orders_, [&](const auto& entry) { return serves(entry.first); });
    return found == orders_.end() ? std::nullopt
                                  : std::optional(serves(transfer_target_) ? transfer_target_ : found->first);
  }

  void move_home_to(const std::string& survivor) {
    const bool must_move = std::ranges::any_of(orders_, [&](const auto& entry) { return strands_home(entry.first); });
    if (must_move && transfer_target_ != survivor) {
      note("rehome", survivor, "the replica at the home is going");
    }
    transfer_target_ = must_move ? survivor : "";
  }

  void delete_drained() {
    std::erase_if(orders_, [&](const auto& entry) {
      const auto& [gateway, order] = entry;
      const bool has_left = !fleet_.contains(gateway);
      const bool goes = has_left || (order.drains && is_in(gateway, ReplicaState::drained) && !strands_home(gateway));
      if (goes) {
        note("delete", gateway, has_left ? "its gateway has left the fleet" : "it has drained");
      }
      return goes;
    });
  }

  void stop_draining() {
    for (auto& [gateway, order] : orders_) {
      if (order.drains && is_alive(gateway)) {
        note("keep", gateway, "no other replica serves");
        order = {};
      }
    }
  }

  void ensure_a_replica(const std::string& home) {
    if (std::ranges::any_of(orders_, [&](const auto& entry) { return is_hopeful(entry.first); })) {
      return;
    }
    std::vector<std::tuple<bool, bool, double, std::string>> ranks;
    for (const auto& [gateway, gateway_status] : fleet_) {
      const Report& report = gateway_status.report;
      if (gateway_status.is_alive && lies_within(application_, report.root) && !orders_.contains(gateway)) {
        ranks.emplace_back(!report.replicas.contains(application_), report.server != home, report.load, gateway);
      }
    }
    if (!ranks.empty()) {
      const std::string gateway = std::get<std::string>(std::ranges::min(ranks));
      note("create", gateway, orders_.empty() ? "it has no replica" : "it has no replica that works");
      orders_[gateway] = {};
    }
  }

  /// Whether the home is beside `gateway`, which drains, and beside no replica that stays.
  [[nodiscard]] bool strands_home(const std::string& gateway) const {
    const ReplicaReport* replica = live_replica(fleet_, gateway, application_);
    const auto stays_at_home = [&](const auto& entry) {
      return serves(entry.first) && fleet_.at(entry.first).report.server == replica->home;
    };
    return orders_.at(gateway).drains && replica != nullptr && replica->home == fleet_.at(gateway).report.server &&
           std::ranges::none_of(orders_, stays_at_home);
  }

  /// Whether it has a replica that is to stay, or may be expected to have one soon.
  [[nodiscard]] bool is_hopeful(const std::string& gateway) const {
    const auto order = orders_.find(gateway);
    return order != orders_.end() && !order->second.drains && is_alive(gateway) &&
           lies_within(application_, fleet_.at(gateway).report.root) && !is_in(gateway, ReplicaState::failed);
  }

  [[nodiscard]] bool serves(const std::string& gateway) const {
    return is_hopeful(gateway) && is_in(gateway, ReplicaState::serving);
  }

  [[nodiscard]] bool is_in(const std::string& gateway, ReplicaState state) const {
    const ReplicaReport* replica = live_replica(fleet_, gateway, application_);
    return replica != nullptr && replica->state == state;
  }

  [[nodiscard]] bool is_alive(const std::string& gateway) const {
    return fleet_.contains(gateway) && fleet_.at(gateway).is_alive;
  }

  void note(std::string action, const std::string& gateway, std::string reason) {
    events_.push_back({std::move(action), application_, gateway, std::move(reason)});
  }

  const std::string& application_;
  std::map<std::string, Order>& orders_;
  std::string& transfer_target_;
  const Fleet& fleet_;
  std::vector<Event> events_;
};

}  // namespace

const ReplicaReport* live_replica(const Fleet& fleet, const std::string& gateway, const std::string& application) {
  const auto gateway_status = fleet.find(gateway);
  if (gateway_status == fleet.end() || !gateway_status->second.is_alive) {
    return nullptr;
  }
  const auto replica = gateway_status->second.report.replicas.find(application);
  return replica == gateway_status->second.report.replicas.end() ? nullptr : &replica->second;
}

std::vector<Event> advance(const std::string& application, const std::string& home, Assignment& assignment,
                           const Fleet& fleet) {
  return Transitions(application, assignment, fleet).advance(home);
}

}  // namespace khazana::tools::edge::placement

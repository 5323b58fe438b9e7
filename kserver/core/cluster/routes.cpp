#include "kserver/core/cluster/routes.h"

#include <algorithm>
#include <utility>

#include "kserver/core/cluster/link_meter.h"
#include "policies/policy.h"

namespace khazana::core {

using policies::drift_allowance;

Time RouteState::lease_end() const { return last ? *last + lease - drift_allowance(lease) : Time::min(); }

std::shared_ptr<RouteState> Routes::use(const peer::Route& route) {
  std::shared_ptr<RouteState> state = find(route);
  if (!state) {
    state = std::make_shared<RouteState>();
    state->lease = route.lease;
    by_parent_[route.path.back()][route] = state;
  }
  return state;
}

std::shared_ptr<RouteState> Routes::find(const peer::Route& route) const {
  const auto routes = by_parent_.find(route.path.back());
  if (routes == by_parent_.end()) {
    return nullptr;
  }
  const auto found = routes->second.find(route);
  return found == routes->second.end() ? nullptr : found->second.lock();
}

std::vector<peer::Route> Routes::through(ServerId parent) {
  std::vector<peer::Route> routes;
  if (const auto found = by_parent_.find(parent); found != by_parent_.end()) {
    std::erase_if(found->second, [](const auto& each) { return each.second.expired(); });
    for (const auto& [route, state] : found->second) {
      routes.push_back(route);
    }
  }
  return routes;
}

peer::Renewal Routes::renewal_for(peer::Route route, Time now) const {
  if (route.path.empty() || route.path.back() != self_) {
    return {};
  }
  route.path.pop_back();
  if (route.path.empty()) {
    return {.known = true};
  }
  const std::shared_ptr<RouteState> state = find(route);
  if (!state || !state->last) {
    return {};
  }
  return {true, now - *state->last, state->distance, *state->last - state->delivered};
}

std::set<Kid> Routes::renew(const peer::Route& route, peer::Renewal renewal, Time asked, Time now) {
  const std::shared_ptr<RouteState> state = find(route);
  if (!state || !renewal.known) {
    return {};
  }
  if (now >= state->lease_end()) {
    ++state->lapses;
  }
  // Count from when the Ping was sent: the parent read its clock later than that.
  const Time last = asked - renewal.age - drift_allowance(renewal.age);
  state->last = std::max(state->last.value_or(last), last);
  state->delivered = std::max(state->delivered, last - renewal.lag - drift_allowance(renewal.lag));
  return std::exchange(state->waiting, {});
}

bool Routes::measure(const peer::Route& route, peer::Renewal renewal, Duration cost) {
  const std::shared_ptr<RouteState> state = find(route);
  if (!state || !renewal.known) {
    return false;
  }
  state->parent_distance = renewal.distance;
  state->distance = renewal.distance + cost;
  const bool shifted = state->told_distance && has_shifted(*state->told_distance, state->distance);
  if (shifted || !state->told_distance) {
    state->told_distance = state->distance;
  }
  return shifted;
}

}  // namespace khazana::core

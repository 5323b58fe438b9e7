#include "kserver/core/cluster/routes.h"

#include <algorithm>
#include <utility>

#include "kserver/core/cluster/link_meter.h"
#include "policies/policy.h"

namespace khazana::core {

using policies::drift_allowance;

Time RouteState::lease_end() const { return last ? *last + lease - drift_allowance(lease) : Time::min(); }

std::shared_ptr<RouteState> Routes::use(const peer::Route& route) {
  std::shared_ptr<RouteState> contact = find(route);
  if (!contact) {
    contact = std::make_shared<RouteState>();
    contact->lease = route.lease;
    by_parent_[route.path.back()][route] = contact;
  }
  return contact;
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
    for (const auto& [route, contact] : found->second) {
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
  const std::shared_ptr<RouteState> contact = find(route);
  return contact && contact->last ? peer::Renewal{true, now - *contact->last, contact->distance} : peer::Renewal{};
}

std::set<Kid> Routes::renew(const peer::Route& route, peer::Renewal renewal, Time asked, Time now) {
  const std::shared_ptr<RouteState> contact = find(route);
  if (!contact || !renewal.known) {
    return {};
  }
  if (now >= contact->lease_end()) {
    ++contact->lapses;
  }
  // Count from when the Ping was sent: the parent read its clock later than that.
  const Time last = asked - renewal.age - drift_allowance(renewal.age);
  contact->last = std::max(contact->last.value_or(last), last);
  return std::exchange(contact->waiting, {});
}

bool Routes::measure(const peer::Route& route, peer::Renewal renewal, Duration cost) {
  const std::shared_ptr<RouteState> contact = find(route);
  if (!contact || !renewal.known) {
    return false;
  }
  contact->parent_distance = renewal.distance;
  contact->distance = renewal.distance + cost;
  const bool shifted = contact->told_distance && has_shifted(*contact->told_distance, contact->distance);
  if (shifted || !contact->told_distance) {
    contact->told_distance = contact->distance;
  }
  return shifted;
}

}  // namespace khazana::core

#include "kserver/core/links/link_plan.h"

#include <algorithm>

#include "schema/require.h"

namespace khazana::core {
namespace {

constexpr std::size_t kRingLinks = 8;
constexpr std::size_t kNearLinks = 4;
constexpr Duration kMeasurementInterval = std::chrono::milliseconds(500);
constexpr Duration kPassInterval = std::chrono::minutes(30);

}  // namespace

void LinkPlan::note_cost(ServerId peer, Duration cost) {
  by_cost_.erase({costs_[peer], peer});
  by_cost_.emplace(costs_[peer] = cost, peer);
  tried_.insert(peer);
}

void LinkPlan::forget(ServerId peer) {
  by_cost_.erase({costs_[peer], peer});
  costs_.erase(peer);
  tried_.erase(peer);
}

std::optional<Duration> LinkPlan::cost_of(ServerId peer) const {
  const auto found = costs_.find(peer);
  return found == costs_.end() ? std::nullopt : std::optional(found->second);
}

std::vector<ServerId> LinkPlan::nearest(std::size_t count, Duration limit) const {
  std::vector<ServerId> nearest;
  for (auto at = by_cost_.begin(); at != by_cost_.end() && at->first < limit && nearest.size() < count; ++at) {
    nearest.push_back(at->second);
  }
  return nearest;
}

bool LinkPlan::is_among_nearest(ServerId peer, std::size_t count) const {
  for (auto at = by_cost_.begin(); at != by_cost_.end() && count > 0; ++at, --count) {
    if (at->second == peer) {
      return true;
    }
  }
  return false;
}

std::vector<ServerId> LinkPlan::following(ServerId server, std::size_t count) const {
  std::vector<ServerId> following;
  const auto& peers = context_.peers.all();
  for (auto peer = peers.upper_bound(server); following.size() < std::min(peers.size(), count); ++peer) {
    peer = peer == peers.end() ? peers.begin() : peer;
    following.push_back(peer->first);
  }
  return following;
}

std::set<ServerId> LinkPlan::standing() const {
  const std::vector<ServerId> near = nearest(kNearLinks, Duration::max());
  const std::vector<ServerId> ring = following(context_.self(), kRingLinks);
  std::set<ServerId> standing(near.begin(), near.end());
  standing.insert(ring.begin(), ring.end());
  return standing;
}

std::optional<ServerId> LinkPlan::take_next_to_measure() {
  const Time now = context_.now();
  if (now >= pass_ends_) {
    tried_.clear();
    pass_ends_ = now + kPassInterval;
  }
  const auto& peers = context_.peers.all();
  if (tried_.size() >= peers.size() || peers.size() <= kRingLinks) {
    next_measurement_ = pass_ends_;
    return std::nullopt;
  }
  // A server that was heard of since the last call need not wait for the next pass.
  if (now < next_measurement_ && next_measurement_ != pass_ends_) {
    return std::nullopt;
  }
  next_measurement_ = now + kMeasurementInterval;
  // Each server starts from its own id, so that they do not all dial the same one at once.
  const auto is_new = [&](const auto& peer) { return !tried_.contains(peer.first); };
  auto next = std::find_if(peers.upper_bound(context_.self()), peers.end(), is_new);
  next = next != peers.end() ? next : std::ranges::find_if(peers, is_new);
  require(next != peers.end(), "some peer has not been tried in this pass");
  return *tried_.insert(next->first).first;
}

}  // namespace khazana::core

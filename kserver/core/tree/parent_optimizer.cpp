#include "kserver/core/tree/parent_optimizer.h"

#include <algorithm>
#include <utility>

#include "kserver/core/region/copy.h"

namespace khazana::core {
namespace {

/// Changes come in bursts, and copies that look at different moments see each other's moves.
constexpr Duration kLookDelay = std::chrono::milliseconds(600);
constexpr Duration kLookTime = std::chrono::seconds(3);
constexpr Duration kLookPoll = std::chrono::milliseconds(50);
constexpr Duration kLongestLookBackoff = std::chrono::minutes(1);
constexpr std::size_t kNearCandidates = 16;
constexpr std::size_t kMostCandidates = 64;

}  // namespace

ServerId ParentOptimizer::named_parent() const {
  ServerId named = ServerId::none;
  if (const std::string& name = copy_.attributes().parent; !name.empty() && !copy_.is_home()) {
    // A server that has gone may have left its name to another.
    for (const auto& [id, info] : copy_.context.peers.all()) {
      named = info.name == name && (named == ServerId::none || copy_.links.find(id) != nullptr) ? id : named;
    }
  }
  return named;
}

std::optional<ParentCost> ParentOptimizer::present_cost() const {
  const PeerLink* link = copy_.links.find(copy_.tree.parent());
  const std::optional<Duration> distance = copy_.freshness.parent_distance();
  if (link == nullptr || !link->meter().is_timed() || !distance) {
    return std::nullopt;
  }
  return ParentCost{link->meter().cost(), *distance};
}

void ParentOptimizer::on_reconfigured() {
  if (std::exchange(parent_attribute_, copy_.attributes().parent) != parent_attribute_) {
    look_.reset();
    backoff_ = {};
    leads_.clear();
    next_look_ = copy_.context.now();
    copy_.tree.shed(ServerId::none);
  }
}

void ParentOptimizer::on_new_path() {
  look_.reset();
  has_news_ = true;
  look_soon();
}

void ParentOptimizer::on_shift(ServerId server) {
  if (look_ && look_->candidates.contains(server)) {
    copy_.wake();
  }
  const bool is_chosen = server == copy_.tree.parent() || server == named_parent();
  if (!is_chosen && std::ranges::count(copy_.tree.path(), server) == 0 &&
      !copy_.links.plan().is_among_nearest(server, kNearCandidates)) {
    return;
  }
  const std::optional<ParentCost> present = present_cost();
  if (present && is_chosen) {
    has_news_ = has_news_ || server == copy_.tree.parent();
    look_soon();
  } else if (present && might_be_better(server, *present) && std::ranges::count(leads_, server) == 0) {
    if (!next_look_ || !leads_.empty()) {
      leads_.push_back(server);
    }
    schedule_look();
  }
}

void ParentOptimizer::look_soon() {
  leads_.clear();
  schedule_look();
}

void ParentOptimizer::schedule_look() {
  policies::keep_earliest(next_look_, copy_.context.now() + copy_.context.jitter(kLookDelay));
  copy_.wake();
}

bool ParentOptimizer::may_move() const {
  const Tree& tree = copy_.tree;
  return tree.parent() != ServerId::none && !tree.cut_off_since() && !tree.is_closing() &&
         !copy_.log.metadata().removed && !copy_.apply_queue.is_forked() && copy_.search.asking() == ServerId::none;
}

bool ParentOptimizer::must_move() const { return copy_.tree.is_surplus(); }

bool ParentOptimizer::might_be_better(ServerId server, ParentCost present) const {
  const std::optional<Duration> cost = copy_.links.plan().cost_of(server);
  if (std::ranges::count(copy_.tree.path(), server) > 0) {
    return server != copy_.tree.parent() && is_worth_moving(present, {cost.value_or(Duration{})});
  }
  return cost && *cost + kNoticeable < present.link && !copy_.tree.is_neighbour(server);
}

std::vector<ServerId> ParentOptimizer::all_prospects(ParentCost present) const {
  std::vector<ServerId> servers =
      copy_.links.plan().nearest(kNearCandidates, must_move() ? Duration::max() : present.link);
  servers.insert(servers.end(), copy_.tree.path().rbegin(), copy_.tree.path().rend());
  if (must_move()) {
    servers.insert(servers.end(), copy_.tree.siblings().begin(), copy_.tree.siblings().end());
  }
  return servers;
}

void ParentOptimizer::begin_look(ParentCost present) {
  const std::vector<ServerId> leads = std::exchange(leads_, {});
  const Duration time = copy_.tree.parent_is_closing() ? kLookDelay : kLookTime;
  look_ = {.ends = copy_.context.now() + time + present.link * 4, .news = std::exchange(has_news_, false)};
  const ServerId named = named_parent();
  if (named == copy_.tree.parent() && !must_move()) {
    return;
  }
  for (const ServerId server : leads.empty() || must_move() ? all_prospects(present) : leads) {
    if (server != copy_.context.self() && !copy_.tree.is_neighbour(server) &&
        look_->candidates.size() < kMostCandidates && (must_move() || might_be_better(server, present))) {
      look_->candidates[server];
    }
  }
  if (named != ServerId::none && named != copy_.tree.parent()) {
    look_->candidates[named];
  }
}

std::optional<Time> ParentOptimizer::ask_candidates() {
  std::optional<Time> next;
  const ServerId named = named_parent();
  for (auto& [server, candidate] : look_->candidates) {
    const PeerLink* link = copy_.links.find(server);
    if (link == nullptr) {
      candidate = {};
      policies::keep_earliest(next, copy_.links.dial(server));
    } else if (!std::exchange(candidate.asked, true)) {
      copy_.send(server, peer::Locate{look_->news, server == named});
    }
    if (link == nullptr || !candidate.answer || !link->meter().is_timed()) {
      policies::keep_earliest(next, look_->ends);
    }
  }
  return next;
}

void ParentOptimizer::on_located(ServerId from, peer::Located located) {
  if (!look_ || !look_->candidates.contains(from)) {
    return;
  }
  const std::optional<ParentCost> present = present_cost();
  // Those below a near copy may be as near.
  if (must_move() || (present && might_be_better(from, *present) && std::ranges::count(copy_.tree.path(), from) == 0)) {
    for (const ServerId child : located.children) {
      if (child != copy_.context.self() && !copy_.tree.is_neighbour(child) &&
          look_->candidates.size() < kMostCandidates) {
        look_->candidates[child];
      }
    }
  }
  // The copy that it is to follow is below it, and must first move out.
  if (const auto own = std::ranges::find(located.path, copy_.context.self());
      from == named_parent() && located.path.end() - own > 1) {
    copy_.tree.shed(*std::next(own));
  }
  look_->candidates[from].answer = std::move(located);
}

bool ParentOptimizer::is_fit(ServerId server) const {
  const auto found = look_->candidates.find(server);
  const PeerLink* link = copy_.links.find(server);
  if (found == look_->candidates.end() || !found->second.answer || link == nullptr || !link->meter().is_timed()) {
    return false;
  }
  const peer::Located& answer = *found->second.answer;
  return answer.has_room && !answer.path.empty() && std::ranges::count(answer.path, copy_.context.self()) == 0;
}

ServerId ParentOptimizer::choose(ParentCost present) const {
  if (const ServerId named = named_parent(); is_fit(named)) {
    return named;
  }
  ServerId best = ServerId::none;
  Duration best_score = Duration::max();
  for (const auto& [server, candidate] : look_->candidates) {
    if (is_fit(server)) {
      const ParentCost cost{copy_.links.find(server)->meter().cost(), candidate.answer->distance};
      if (cost.score() < best_score && (must_move() || is_worth_moving(present, cost))) {
        best = server;
        best_score = cost.score();
      }
    }
  }
  return best;
}

std::optional<Time> ParentOptimizer::decide(ParentCost present) {
  const Time now = copy_.context.now();
  const std::vector<ServerId>& path = copy_.tree.path();
  const ServerId named = named_parent();
  ServerId target = choose(present);
  const bool insists = target == ServerId::none && must_move() && copy_.tree.parent_is_closing() && path.size() > 1;
  target = insists ? path[path.size() - 2] : target;
  PeerLink* link = copy_.links.find(target);
  if (link == nullptr) {
    // If it has nowhere to go for minutes, it waits for a change.
    return end_look(backoff_ < kLongestLookBackoff &&
                    (must_move() || (named != ServerId::none && named != path.back())));
  }

  const bool is_gauged = target == named || must_move() || link->meter().is_gauged(now);
  if (!is_gauged) {
    link->gauge();
  }
  // The new parent would not have the version that such a session is reading.
  if (!is_gauged || copy_.fetches.serves_the_past() || !copy_.policy().may_leave_parent()) {
    return now < look_->ends ? now + kLookPoll : end_look(true);
  }
  copy_.search.move_to(target, insists);
  return end_look(true);
}

std::optional<Time> ParentOptimizer::end_look(bool again) {
  look_.reset();
  backoff_ = again ? std::clamp(backoff_ * 3 / 2, kLookDelay, kLongestLookBackoff) : Duration{};
  if (again) {
    leads_.clear();
    policies::keep_earliest(next_look_, copy_.context.now() + copy_.context.jitter(backoff_));
  }
  return next_look_;
}

void ParentOptimizer::release_former_parents() {
  former_parents_.erase(copy_.tree.parent());
  former_parents_.erase(copy_.search.asking());
  if (!former_parents_.empty() && !copy_.policy().relies_on_former_parent()) {
    for (const ServerId server : std::exchange(former_parents_, {})) {
      copy_.send(server, peer::Leave{.clean = true});
    }
  }
}

std::optional<Time> ParentOptimizer::settle() {
  release_former_parents();
  if (!may_move()) {
    if (std::exchange(look_, std::nullopt)) {
      leads_.clear();
      next_look_ = copy_.context.now();
    }
    return std::nullopt;
  }
  if (!look_ && (!next_look_ || copy_.context.now() < *next_look_)) {
    return next_look_;
  }
  const std::optional<ParentCost> present = present_cost();
  if (!present) {
    copy_.freshness.wake_on_renewal();
    return std::nullopt;
  }
  if (!look_) {
    next_look_.reset();
    begin_look(*present);
  }
  const std::optional<Time> next = ask_candidates();
  if (next && copy_.context.now() < look_->ends && !is_fit(named_parent())) {
    return std::min(*next, look_->ends);
  }
  return decide(*present);
}

}  // namespace khazana::core

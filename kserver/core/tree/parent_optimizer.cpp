#include "kserver/core/tree/parent_optimizer.h"

#include <algorithm>
#include <utility>
#include "schema/rare_path.h"
#include "schema/require.h"

namespace khazana::core {
namespace {

/// Changes come in bursts, so an evaluation waits. The wait is jittered, so that copies see each other's moves.
constexpr Duration kEvaluationDelay = std::chrono::milliseconds(600);
constexpr Duration kEvaluationTime = std::chrono::seconds(3);
constexpr Duration kEvaluationPoll = std::chrono::milliseconds(50);
constexpr Duration kLongestEvaluationBackoff = std::chrono::minutes(1);
constexpr std::size_t kNearCandidates = 16;
constexpr std::size_t kMostCandidates = 64;

}  // namespace

std::optional<ParentCost> ParentOptimizer::present_cost() const {
  const PeerLink* link = copy_.links.find(tree_.parent());
  const std::optional<Duration> distance = freshness_.parent_distance();
  if (link == nullptr || !link->meter().is_timed() || !distance) {
    return std::nullopt;
  }
  return ParentCost{link->meter().cost(), *distance};
}

peer::Located ParentOptimizer::describe_to(ServerId asker, bool by_name) const {
  const CommitLog& log = copy_.log;
  peer::Located located{.has_copy = true,
                        .version = log.version(),
                        .term = term_of(log.metadata()),
                        .missing_bytes = log.missing_bytes(),
                        .partial_catalog = log.progress().partial_catalog};
  const std::optional<ParentCost> cost = copy_.is_home() ? ParentCost{} : present_cost();
  if (cost && !copy_.cut_off_since() && !tree_.is_closing()) {
    located.path = tree_.path();
    located.path.push_back(copy_.context.self());
    located.distance = cost->distance + cost->link;
    located.has_room = tree_.has_room_for(asker, by_name);
  }
  if (!located.has_room) {
    located.children = {tree_.children().begin(), tree_.children().end()};
  }
  return located;
}

void ParentOptimizer::on_reconfigured() {
  if (std::exchange(parent_attribute_, copy_.attributes().parent) != parent_attribute_) {
    evaluation_.reset();
    backoff_ = {};
    changed_servers_.clear();
    next_evaluation_ = copy_.context.now();
    tree_.shed(ServerId::none);
  }
}

void ParentOptimizer::on_new_path() {
  evaluation_.reset();
  has_news_ = true;
  evaluate_soon();
}

void ParentOptimizer::on_cost_changed(ServerId server) {
  if (evaluation_ && evaluation_->candidates.contains(server)) {
    copy_.wake();
  }
  const bool is_chosen = server == tree_.parent() || server == tree_.named_parent();
  if (!is_chosen && std::ranges::count(tree_.path(), server) == 0 &&
      !copy_.links.plan().is_among_nearest(server, kNearCandidates)) {
    return;
  }
  const std::optional<ParentCost> present = present_cost();
  if (present && is_chosen) {
    has_news_ = has_news_ || server == tree_.parent();
    evaluate_soon();
  } else if (present && might_be_better(server, *present) && std::ranges::count(changed_servers_, server) == 0) {
    if (!next_evaluation_ || !changed_servers_.empty()) {
      changed_servers_.push_back(server);
    }
    schedule_evaluation();
  }
}

void ParentOptimizer::evaluate_soon() {
  changed_servers_.clear();
  schedule_evaluation();
}

void ParentOptimizer::schedule_evaluation() {
  policies::keep_earliest(next_evaluation_, copy_.context.now() + copy_.context.jitter(kEvaluationDelay));
  copy_.wake();
}

bool ParentOptimizer::may_move() const {
  return tree_.parent() != ServerId::none && !copy_.cut_off_since() && !tree_.is_closing() &&
         !copy_.log.metadata().removed && !copy_.is_forked() && tree_.pending_parent() == ServerId::none;
}

bool ParentOptimizer::might_be_better(ServerId server, ParentCost present) const {
  const std::optional<Duration> cost = copy_.links.plan().cost_of(server);
  if (std::ranges::count(tree_.path(), server) > 0) {
    return server != tree_.parent() && is_worth_moving(present, {cost.value_or(Duration{})});
  }
  return cost && *cost + kNoticeable < present.link && !tree_.is_neighbour(server);
}

std::vector<ServerId> ParentOptimizer::all_prospects(ParentCost present) const {
  std::vector<ServerId> servers =
      copy_.links.plan().nearest(kNearCandidates, tree_.is_surplus() ? Duration::max() : present.link);
  servers.insert(servers.end(), tree_.path().rbegin(), tree_.path().rend());
  if (tree_.is_surplus()) {
    servers.insert(servers.end(), tree_.siblings().begin(), tree_.siblings().end());
  }
  return servers;
}

void ParentOptimizer::begin_evaluation(ParentCost present) {
  require(!evaluation_ && may_move(), "one evaluation runs at a time, and only while the copy may move");
  const std::vector<ServerId> changed = std::exchange(changed_servers_, {});
  const Duration time = tree_.parent_is_closing() ? kEvaluationDelay : kEvaluationTime;
  evaluation_ = {.ends = copy_.context.now() + time + present.link * 4, .news = std::exchange(has_news_, false)};
  const ServerId named = tree_.named_parent();
  if (named == tree_.parent() && !tree_.is_surplus()) {
    return;
  }
  for (const ServerId server : changed.empty() || tree_.is_surplus() ? all_prospects(present) : changed) {
    if (server != copy_.context.self() && !tree_.is_neighbour(server) &&
        evaluation_->candidates.size() < kMostCandidates && (tree_.is_surplus() || might_be_better(server, present))) {
      evaluation_->candidates[server];
    }
  }
  if (named != ServerId::none && named != tree_.parent()) {
    evaluation_->candidates[named];
  }
}

std::optional<Time> ParentOptimizer::ask_candidates() {
  std::optional<Time> next;
  const ServerId named = tree_.named_parent();
  for (auto& [server, candidate] : evaluation_->candidates) {
    const PeerLink* link = copy_.links.find(server);
    if (link == nullptr) {
      candidate = {};
      policies::keep_earliest(next, copy_.links.dial(server));
    } else if (!std::exchange(candidate.asked, true)) {
      copy_.send(server, peer::Locate{.news = evaluation_->news, .by_name = server == named, .idle = true});
    }
    if (link == nullptr || !candidate.answer || !link->meter().is_timed()) {
      policies::keep_earliest(next, evaluation_->ends);
    }
  }
  return next;
}

void ParentOptimizer::on_located(ServerId from, peer::Located located) {
  if (!evaluation_ || !evaluation_->candidates.contains(from)) {
    return;
  }
  const std::optional<ParentCost> present = present_cost();
  // The children of a near copy may be just as near.
  if (tree_.is_surplus() ||
      (present && might_be_better(from, *present) && std::ranges::count(tree_.path(), from) == 0)) {
    for (const ServerId child : located.children) {
      if (child != copy_.context.self() && !tree_.is_neighbour(child) &&
          evaluation_->candidates.size() < kMostCandidates) {
        evaluation_->candidates[child];
      }
    }
  }
  // The named parent is a descendant of this copy, so the child that leads to it must move away first.
  if (const auto own = std::ranges::find(located.path, copy_.context.self());
      from == tree_.named_parent() && located.path.end() - own > 1) {
    tree_.shed(*std::next(own));
  }
  evaluation_->candidates[from].answer = std::move(located);
}

bool ParentOptimizer::is_eligible(ServerId server) const {
  const auto found = evaluation_->candidates.find(server);
  const PeerLink* link = copy_.links.find(server);
  if (found == evaluation_->candidates.end() || !found->second.answer || link == nullptr || !link->meter().is_timed()) {
    return false;
  }
  const peer::Located& answer = *found->second.answer;
  return answer.has_room && !answer.path.empty() && std::ranges::count(answer.path, copy_.context.self()) == 0;
}

ServerId ParentOptimizer::choose(ParentCost present) const {
  if (const ServerId named = tree_.named_parent(); is_eligible(named)) {
    return named;
  }
  ServerId best = ServerId::none;
  Duration best_score = Duration::max();
  for (const auto& [server, candidate] : evaluation_->candidates) {
    if (is_eligible(server)) {
      const ParentCost cost{copy_.links.find(server)->meter().cost(), candidate.answer->distance};
      if (cost.score() < best_score && (tree_.is_surplus() || is_worth_moving(present, cost))) {
        best = server;
        best_score = cost.score();
      }
    }
  }
  return best;
}

std::optional<Time> ParentOptimizer::decide(ParentCost present) {
  require(evaluation_ && !tree_.path().empty(), "a decision compares candidates with a parent");
  const Time now = copy_.context.now();
  const std::vector<ServerId>& path = tree_.path();
  const ServerId named = tree_.named_parent();
  ServerId target = choose(present);
  const bool insists = target == ServerId::none && tree_.is_surplus() && tree_.parent_is_closing() && path.size() > 1;
  target = insists ? path[path.size() - 2] : target;
  PeerLink* link = copy_.links.find(target);
  if (link == nullptr) {
    // After minutes with nowhere to go, the copy stops trying until something changes.
    return end_evaluation(backoff_ < kLongestEvaluationBackoff &&
                          (tree_.is_surplus() || (named != ServerId::none && named != path.back())));
  }

  const bool is_measured = target == named || tree_.is_surplus() || link->meter().has_bandwidth(now);
  if (!is_measured) {
    link->probe_bandwidth();
  }
  // Wait until the link's bandwidth is known, and until no reader or policy depends on the present parent.
  if (!is_measured || tree_.must_keep_parent() || !copy_.policy().may_leave_parent()) {
    return now < evaluation_->ends ? now + kEvaluationPoll : end_evaluation(true);
  }
  search_.move_to(target, insists);
  return end_evaluation(true);
}

std::optional<Time> ParentOptimizer::end_evaluation(bool again) {
  evaluation_.reset();
  backoff_ = again ? std::clamp(backoff_ * 3 / 2, kEvaluationDelay, kLongestEvaluationBackoff) : Duration{};
  if (again) {
    changed_servers_.clear();
    policies::keep_earliest(next_evaluation_, copy_.context.now() + copy_.context.jitter(backoff_));
  }
  return next_evaluation_;
}

void ParentOptimizer::release_former_parents() {
  former_parents_.erase(tree_.parent());
  former_parents_.erase(tree_.pending_parent());
  if (!former_parents_.empty() && !copy_.policy().relies_on_former_parent()) {
    for (const ServerId server : std::exchange(former_parents_, {})) {
      rare_path<"tree: a former parent was released">();
      copy_.send(server, peer::Leave{.clean = true});
    }
  }
}

std::optional<Time> ParentOptimizer::settle() {
  release_former_parents();
  const std::optional<Time> next = advance();
  const bool is_moving = tree_.pending_parent() != ServerId::none && !copy_.cut_off_since();
  if (!evaluation_ && !is_moving && !ticket_.is_queued()) {
    ticket_.release();
  }
  return next;
}

std::optional<Time> ParentOptimizer::advance() {
  if (!may_move()) {
    if (std::exchange(evaluation_, std::nullopt)) {
      changed_servers_.clear();
      next_evaluation_ = copy_.context.now();
    }
    return std::nullopt;
  }
  if (!evaluation_ && (!next_evaluation_ || copy_.context.now() < *next_evaluation_)) {
    return next_evaluation_;
  }
  const std::optional<ParentCost> present = present_cost();
  if (!present) {
    freshness_.wake_on_renewal();
    return std::nullopt;
  }
  if (!evaluation_) {
    // One change of a link concerns every copy that uses it.
    const bool must_move = tree_.parent_is_closing() || !copy_.attributes().parent.empty();
    if (ticket_.acquire(ServerId::none, must_move ? Need::wanted : Need::idle) == Time::max()) {
      return std::nullopt;
    }
    next_evaluation_.reset();
    begin_evaluation(*present);
  }
  const std::optional<Time> next = ask_candidates();
  if (next && copy_.context.now() < evaluation_->ends && !is_eligible(tree_.named_parent())) {
    return std::min(*next, evaluation_->ends);
  }
  return decide(*present);
}

}  // namespace khazana::core

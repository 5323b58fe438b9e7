#include "kserver/core/tree/parent_search.h"

#include <algorithm>
#include <iterator>
#include <utility>
#include "schema/rare_path.h"
#include "schema/require.h"

namespace khazana::core {
namespace {

using namespace std::chrono_literals;

/// How long only the hinted servers are tried, before other peers are asked.
constexpr Duration kHeadStart = 500ms;
constexpr Duration kDialTime = 3s;
/// A copy that is cut off but still has a parent leaves the search to the root of its tree for this long.
constexpr Duration kRootSearchTime = 2s;
constexpr Duration kFirstBackoff = 50ms;
constexpr Duration kLongestBackoff = 10s;
constexpr std::size_t kNearServers = 8;
constexpr std::size_t kSweptPerRound = 8;
constexpr Duration kMoveTime = 1s;

}  // namespace

bool ParentSearch::needs_parent() const { return copy_.cut_off_since() && !tree_.is_finished(); }

std::optional<Time> ParentSearch::settle() {
  if (!needs_parent()) {
    ticket_.release(round_ && !copy_.cut_off_since() ? std::optional(true) : std::nullopt);
    is_wanted_ = false;
    round_.reset();
    next_round_ = Time::min();
    backoff_ = {};
    insist_ = false;
    return is_moving() ? moving_until_ : std::nullopt;
  }
  if (tree_.pending_parent() != ServerId::none) {
    return is_moving() ? moving_until_ : std::nullopt;
  }
  if (!round_) {
    // A home that has named a transfer target waits too, since that will soon announce its term.
    const bool waits = tree_.parent() != ServerId::none ||
                       (copy_.log.is_recorded_home() && copy_.log.metadata().transfer_target != ServerId::none &&
                        first_ == ServerId::none);
    const Time start = waits ? std::max(next_round_, *copy_.cut_off_since() + kRootSearchTime) : next_round_;
    if (copy_.context.now() < start) {
      return start;
    }
    if (const Time turn = take_ticket(); copy_.context.now() < turn) {
      return turn;
    }
    begin_round();
  }
  return continue_round();
}

Need ParentSearch::need() const {
  if (!copy_.log.exists() || copy_.is_awaited() || !copy_.in_flight.empty() || awaits_policy_()) {
    return Need::awaited;
  }
  return is_wanted_ || copy_.changed.is_awaited() || !copy_.tentative.empty() ? Need::wanted : Need::idle;
}

Time ParentSearch::take_ticket() {
  // A copy that does not exist yet knows no home, and lasts only as long as the request that wants it.
  if (!copy_.log.exists()) {
    return Time::min();
  }
  return ticket_.acquire(first_ != ServerId::none ? first_ : copy_.log.greatest_term().home, need());
}

void ParentSearch::on_used() {
  if (needs_parent()) {
    is_wanted_ = true;
    if (ticket_.is_queued()) {
      copy_.wake();
    }
  }
}

void ParentSearch::on_join(ServerId from, const peer::Join& join) {
  // The joiner belongs above this copy in a temporary tree, which forms only if this copy searches too.
  if (!tree_.children().contains(from) && join.root != tree_.root()) {
    on_used();
  }
}

void ParentSearch::try_first(ServerId server, bool insist) {
  if (needs_parent()) {
    first_ = server;
    insist_ = insist;
    round_.reset();
    ticket_.release();
    on_link_up();
  }
}

void ParentSearch::begin_round() {
  require(!round_ && needs_parent(), "one round runs at a time, and only while a parent is needed");
  round_ = Round{};
  std::vector<ServerId> hints{std::exchange(first_, ServerId::none), tree_.named_parent()};
  const record::Local& local = copy_.log.local();
  hints.insert(hints.end(), local.path.rbegin(), local.path.rend());
  hints.push_back(copy_.log.exists() ? copy_.log.greatest_term().home : hint_);
  hints.push_back(copy_.log.metadata().transfer_target);
  hints.insert(hints.end(), local.siblings.begin(), local.siblings.end());
  add_candidates(hints, false);
  if (!copy_.log.exists() && !round_->untried.empty()) {
    locate_nearer_than(round_->untried.front());
  }
}

void ParentSearch::locate_nearer_than(ServerId hint) {
  const Duration worth = copy_.links.plan().cost_of(hint).value_or(Duration{}) / 4;
  for (const ServerId server : copy_.links.plan().nearest(kNearServers, worth < kNoticeable ? Duration{} : worth / 2)) {
    if (copy_.links.find(server) != nullptr) {
      round_->unlocated[server] = false;
      round_->near_until = copy_.context.now() + worth;
    }
  }
}

void ParentSearch::add_candidates(const std::vector<ServerId>& servers, bool first) {
  std::vector<ServerId> added;
  for (const ServerId server : servers) {
    if (server != ServerId::none && server != copy_.context.self() && !copy_.context.peers.is_retired(server) &&
        round_->listed.insert(server).second) {
      added.push_back(server);
    }
  }
  round_->untried.insert(first ? round_->untried.begin() : round_->untried.end(), added.begin(), added.end());
  if (!added.empty() || round_->listed.empty()) {
    round_->last_listed = copy_.context.now();
  }
}

std::optional<Time> ParentSearch::continue_round() {
  Round& round = *round_;
  if (!round.unlocated.empty() && copy_.context.now() < round.near_until) {
    return std::min(round.near_until, locate());
  }
  std::erase_if(round.untried, [&](ServerId server) { return tree_.is_neighbour(server); });
  Time next = round.last_listed + (round.widened ? kDialTime : kHeadStart);
  const bool time_is_up = (round.untried.empty() && round.unlocated.empty()) || copy_.context.now() >= next;
  for (const ServerId server : round.untried) {
    if (copy_.links.find(server) != nullptr) {
      std::erase(round.untried, server);
      moving_until_.reset();
      ask(server, insist_);
      return std::nullopt;
    }
    next = std::min(next, copy_.links.dial(server));
  }
  if (!time_is_up) {
    return std::min(next, locate());
  }
  if (std::exchange(round.widened, true)) {
    end_round();
    return next_round_;
  }
  for (const ServerId id : take_further_peers()) {
    if (!round.listed.contains(id)) {
      round.unlocated[id] = false;
      round.last_listed = copy_.context.now();
    }
  }
  copy_.wake();
  return std::nullopt;
}

std::vector<ServerId> ParentSearch::take_further_peers() {
  const LinkPlan& plan = copy_.links.plan();
  if (need() == Need::awaited || copy_.changed.is_awaited() || !copy_.tentative.empty()) {
    return plan.following(ServerId::none, copy_.context.peers.all().size());
  }
  // A partition cuts off many servers at once. If each asked every peer in every round, they would flood the cluster.
  // The start is random, so that the rounds cover all peers whichever copies make them.
  std::vector<ServerId> peers = plan.following(ServerId{copy_.context.random_id()}, kSweptPerRound);
  std::ranges::copy(plan.nearest(kNearServers, Duration::max()), std::back_inserter(peers));
  return peers;
}

Time ParentSearch::locate() {
  Time next = Time::max();
  for (auto& [server, asked] : round_->unlocated) {
    if (copy_.links.find(server) == nullptr) {
      asked = false;
      next = std::min(next, copy_.links.dial(server));
    } else if (!std::exchange(asked, true)) {
      copy_.send(server, peer::Locate{.idle = need() != Need::awaited});
    }
  }
  return next;
}

void ParentSearch::on_located(ServerId from, const peer::Located& located) {
  if (!round_ || round_->unlocated.erase(from) == 0 || !located.has_copy) {
    return;
  }
  const bool is_near = !round_->widened && !located.path.empty();
  if (is_near) {
    round_->near_until = Time::min();
    round_->listed.erase(from);
    std::erase(round_->untried, from);
  }
  add_candidates({from}, is_near);
}

void ParentSearch::move_to(ServerId server, bool insist) {
  require(!needs_parent() && tree_.parent() != ServerId::none, "only a copy with a working parent moves");
  moving_until_ = copy_.context.now() + kMoveTime + copy_.round_trip_to(server) * 2;
  ask(server, insist);
  copy_.wake();
}

bool ParentSearch::is_moving() const {
  return tree_.pending_parent() != ServerId::none && moving_until_ && copy_.context.now() < *moving_until_;
}

void ParentSearch::ask(ServerId server, bool insist) {
  require(!tree_.is_neighbour(server) || moving_until_, "a search asks no neighbour");
  asked_at_ = copy_.log.version();
  tree_.send_join(server, insist, moving_until_.has_value(), moving_until_ || need() != Need::awaited);
}

void ParentSearch::end_round() {
  require(round_ && round_->widened, "a round ends only after it has asked beyond its hints");
  const Round round = *std::exchange(round_, std::nullopt);
  ticket_.release(false);
  is_wanted_ = false;
  found_nowhere_ = round.untried.empty() && round.unlocated.empty() && !round.met_a_copy;
  backoff_ = std::clamp(backoff_ * 2, kFirstBackoff, kLongestBackoff);
  next_round_ = copy_.context.now() + copy_.context.jitter(backoff_);
  const auto unreachable = [&](ServerId server) { return round.redirected_to.contains(server); };
  const bool was_in_vain = std::ranges::includes(round.unfit, round.redirected_to) || backoff_ > kRootSearchTime;
  insist_ = std::ranges::any_of(round.untried, unreachable) || (!round.redirected_to.empty() && was_in_vain);
}

bool ParentSearch::on_accept(ServerId from) {
  if (from != tree_.pending_parent()) {
    return false;
  }
  tree_.end_join();
  found_nowhere_ = false;
  if (round_) {
    round_->met_a_copy = true;
  }
  // The new parent goes on from the version in the Join, so that must still be the copy's.
  return asked_at_ == copy_.log.version() &&
         (needs_parent() || (moving_until_ && !tree_.is_finished() && copy_.policy().may_leave_parent()));
}

void ParentSearch::on_decline(ServerId from, const peer::Decline& decline) {
  if (from != tree_.pending_parent()) {
    return;
  }
  tree_.end_join();
  if (!round_) {
    return;
  }
  std::vector<ServerId> others = decline.others;
  // A random order among those that are as near as each other keeps the tree shallow.
  if (!others.empty()) {
    std::rotate(others.begin(),
                others.begin() + static_cast<std::ptrdiff_t>(copy_.context.driver.random() % others.size()),
                others.end());
  }
  std::ranges::stable_sort(others, {}, [&](ServerId server) {
    const PeerLink* link = copy_.links.find(server);
    return link == nullptr ? Duration::max().count() : link->meter().round_trip() / 5ms;
  });
  add_candidates(others, true);
  round_->met_a_copy = round_->met_a_copy || decline.reason != peer::DeclineReason::no_copy;
  if (decline.reason == peer::DeclineReason::full) {
    rare_path<"tree: a full parent redirected a joiner">();
    round_->redirected_to.insert(others.begin(), others.end());
  } else {
    round_->unfit.insert(from);
  }
}

void ParentSearch::on_link_up() {
  if (needs_parent()) {
    next_round_ = Time::min();
    backoff_ = {};
    if (!ticket_.is_queued()) {
      copy_.wake();
    }
  }
}

void ParentSearch::on_link_down(ServerId server) {
  if (server == tree_.pending_parent()) {
    tree_.end_join();
    copy_.wake();
  }
  // Try it again in this round: until it has answered, it may be the one that has a copy.
  if (round_ && round_->listed.contains(server) && std::ranges::count(round_->untried, server) == 0) {
    round_->untried.push_back(server);
  }
}

}  // namespace khazana::core

#include "kserver/core/parent_search.h"

#include <algorithm>
#include <utility>

#include "kserver/core/copy.h"

namespace khazana::core {
namespace {

using namespace std::chrono_literals;

/// How long the hinted servers have to themselves, before every peer is tried.
constexpr Duration kHeadStart = 500ms;
constexpr Duration kDialTime = 3s;
/// A copy that still has a parent leaves the search to the root of its tree for this long.
constexpr Duration kRootsTurn = 2s;
constexpr Duration kFirstBackoff = 50ms;
constexpr Duration kLongestBackoff = 10s;

}  // namespace

bool ParentSearch::needs_parent() const { return copy_.tree.cut_off_since() && !copy_.is_finished(); }

std::optional<Time> ParentSearch::settle() {
  if (!needs_parent()) {
    round_.reset();
    next_round_ = Time::min();
    backoff_ = {};
    insist_ = false;
    return std::nullopt;
  }
  if (asking_ != ServerId::none) {
    return std::nullopt;
  }
  if (!round_) {
    const bool has_parent = copy_.tree.parent() != ServerId::none;
    const Time start = has_parent ? std::max(next_round_, *copy_.tree.cut_off_since() + kRootsTurn) : next_round_;
    if (copy_.context.now() < start) {
      return start;
    }
    begin_round();
  }
  return go_on();
}

void ParentSearch::begin_round() {
  round_ = Round{};
  std::vector<ServerId> hints;
  for (const auto& [id, info] : copy_.context.peers.all()) {
    if (info.name == copy_.attributes().parent) {
      hints.push_back(id);
    }
  }
  const record::Local& local = copy_.ledger.local();
  hints.insert(hints.end(), local.path.rbegin(), local.path.rend());
  hints.push_back(copy_.ledger.exists() ? copy_.ledger.head().home : hint_);
  hints.insert(hints.end(), local.siblings.begin(), local.siblings.end());
  add_candidates(hints, false);
}

void ParentSearch::add_candidates(const std::vector<ServerId>& servers, bool first) {
  std::vector<ServerId> fresh;
  for (const ServerId server : servers) {
    if (server != ServerId::none && server != copy_.context.self() && round_->listed.insert(server).second) {
      fresh.push_back(server);
    }
  }
  round_->untried.insert(first ? round_->untried.begin() : round_->untried.end(), fresh.begin(), fresh.end());
  if (!fresh.empty() || round_->listed.empty()) {
    round_->last_listed = copy_.context.now();
  }
}

std::optional<Time> ParentSearch::go_on() {
  Round& round = *round_;
  std::erase_if(round.untried, [&](ServerId server) { return copy_.tree.is_neighbour(server); });
  Time next = round.last_listed + (round.widened ? kDialTime : kHeadStart);
  const bool time_is_up = (round.untried.empty() && round.unlocated.empty()) || copy_.context.now() >= next;
  for (const ServerId server : round.untried) {
    if (copy_.links.find(server) != nullptr) {
      ask(server);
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
  for (const auto& [id, info] : copy_.context.peers.all()) {
    if (!round.listed.contains(id)) {
      round.unlocated[id] = false;
      round.last_listed = copy_.context.now();
    }
  }
  copy_.wake();
  return std::nullopt;
}

Time ParentSearch::locate() {
  Time next = Time::max();
  for (auto& [server, asked] : round_->unlocated) {
    if (copy_.links.find(server) == nullptr) {
      asked = false;
      next = std::min(next, copy_.links.dial(server));
    } else if (!std::exchange(asked, true)) {
      copy_.send(server, peer::Locate{});
    }
  }
  return next;
}

void ParentSearch::on_located(ServerId from, bool has_copy) {
  if (round_ && round_->unlocated.erase(from) > 0 && has_copy) {
    add_candidates({from}, false);
  }
}

void ParentSearch::ask(ServerId server) {
  asking_ = server;
  std::erase(round_->untried, server);
  asked_at_ = copy_.ledger.version();
  copy_.send(server, peer::Join{.version = copy_.ledger.version(),
                                .tentative = copy_.tentative.vector().ids(),
                                .want = copy_.refresher.want(),
                                .root = copy_.tree.root(),
                                .insist = insist_});
}

void ParentSearch::end_round() {
  const Round round = *std::exchange(round_, std::nullopt);
  found_nowhere_ = round.untried.empty() && round.unlocated.empty() && !round.met_a_copy;
  backoff_ = std::clamp(backoff_ * 2, kFirstBackoff, kLongestBackoff);
  next_round_ = copy_.context.now() + copy_.context.jitter(backoff_);
  const auto unreachable = [&](ServerId server) { return round.redirected_to.contains(server); };
  insist_ = std::ranges::any_of(round.untried, unreachable) || (!round.redirected_to.empty() && backoff_ > kRootsTurn);
}

bool ParentSearch::on_accept(ServerId from) {
  if (from != asking_) {
    return false;
  }
  asking_ = ServerId::none;
  found_nowhere_ = false;
  if (round_) {
    round_->met_a_copy = true;
  }
  // The new parent goes on from the version in the Join, so that must still be the copy's.
  return needs_parent() && asked_at_ == copy_.ledger.version();
}

void ParentSearch::on_decline(ServerId from, const peer::Decline& decline) {
  if (from != asking_) {
    return;
  }
  asking_ = ServerId::none;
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
    return link == nullptr ? Duration::max().count() : link->round_trip() / 5ms;
  });
  add_candidates(others, true);
  round_->met_a_copy = round_->met_a_copy || decline.reason != peer::DeclineReason::no_copy;
  if (decline.reason == peer::DeclineReason::full) {
    round_->redirected_to.insert(others.begin(), others.end());
  }
}

void ParentSearch::on_link_up() {
  if (needs_parent()) {
    next_round_ = Time::min();
    backoff_ = {};
    copy_.wake();
  }
}

void ParentSearch::on_link_down(ServerId server) {
  if (server == asking_) {
    asking_ = ServerId::none;
    copy_.wake();
  }
  // It may be tried again in this round, and until it has answered nobody knows that it has no copy.
  if (round_ && round_->listed.contains(server) && std::ranges::count(round_->untried, server) == 0) {
    round_->untried.push_back(server);
  }
}

}  // namespace khazana::core

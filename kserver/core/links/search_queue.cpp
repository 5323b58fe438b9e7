#include "kserver/core/links/search_queue.h"

#include <algorithm>

#include "schema/rare_path.h"

namespace khazana::core {
namespace {

/// Their messages go ahead of other traffic, so they are fewer than idle searches may be.
constexpr std::uint64_t kAwaitedSearches = 32;
constexpr std::uint64_t kLeastWantedSearches = 16;
/// A failure takes one off the limit. So it grows as long as more than one search in five succeeds.
constexpr std::uint64_t kGainPerSuccess = 4;
/// Between two searches for a lost home.
constexpr Duration kRestAfterFailure = std::chrono::seconds(1);

}  // namespace

Time SearchQueue::Ticket::acquire(ServerId home_id, Need need) {
  if (state_ != State::unused && (home_id != home_ || need < need_)) {
    release();
  }
  const auto [at, is_new] = queue_.homes_.try_emplace(home_id);
  Home& home = at->second;
  home.limit = is_new ? queue_.first_limit(home_id) : home.limit;
  if (state_ == State::unused) {
    home_ = home_id;
    need_ = need;
    if (Line& line = home.line(need); line.searching < queue_.limit_of(home, need)) {
      ++line.searching;
      state_ = State::granted;
    } else {
      rare_path<"search: a copy waited for others of its home">();
      place_ = line.waiting.insert(line.waiting.end(), this);
      state_ = State::queued;
    }
  }
  if (state_ == State::queued) {
    return Time::max();
  }
  return need_ == Need::idle ? home.rests_until : Time::min();
}

void SearchQueue::Ticket::release(std::optional<bool> found) {
  const State state = std::exchange(state_, State::unused);
  if (state == State::unused) {
    return;
  }
  Home& home = queue_.homes_.at(home_);
  if (state == State::queued) {
    home.line(need_).waiting.erase(place_);
  } else {
    --home.line(need_).searching;
    if (found == true) {
      home.limit = std::min(home.limit + kGainPerSuccess, queue_.context_.options.tuning.searches_at_once);
      home.rests_until = Time::min();
    } else if (found == false && home.limit > 1) {
      --home.limit;
    } else if (found == false && need_ == Need::idle) {
      home.rests_until = queue_.context_.now() + kRestAfterFailure;
    }
    queue_.admit(home);
  }
  if (std::ranges::all_of(home.lines, [](const Line& line) { return line.searching == 0; })) {
    queue_.homes_.erase(home_);
  }
}

void SearchQueue::on_link_changed(ServerId server) {
  if (const auto found = homes_.find(server); found != homes_.end()) {
    found->second.limit = first_limit(server);
    found->second.rests_until = Time::min();
    admit(found->second);
  }
}

std::uint64_t SearchQueue::first_limit(ServerId home) const {
  return home == ServerId::none || is_linked_(home) ? context_.options.tuning.searches_at_once : 1;
}

std::uint64_t SearchQueue::limit_of(const Home& home, Need need) const {
  if (need == Need::awaited) {
    return kAwaitedSearches;
  }
  return need == Need::wanted ? std::max(home.limit, kLeastWantedSearches) : home.limit;
}

void SearchQueue::admit(Home& home) {
  for (const Need need : {Need::awaited, Need::wanted, Need::idle}) {
    for (Line& line = home.line(need); !line.waiting.empty() && line.searching < limit_of(home, need);) {
      Ticket& next = *line.waiting.front();
      line.waiting.pop_front();
      ++line.searching;
      next.state_ = Ticket::State::granted;
      context_.unsettled.insert(next.kid_);
    }
  }
}

}  // namespace khazana::core

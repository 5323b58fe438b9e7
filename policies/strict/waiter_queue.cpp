#include "policies/strict/waiter_queue.h"

#include <algorithm>

#include "schema/require.h"

namespace khazana::policies::strict {

void WaiterQueue::add(Waiter waiter) {
  const Id id = ++last_id_;
  if (waiter.ticket != Ticket::none) {
    by_ticket_[waiter.ticket] = id;
  }
  entries_.emplace_hint(entries_.end(), id, Entry{std::move(waiter)});
  awake_.insert(awake_.end(), id);
}

void WaiterQueue::remove(Ticket ticket) {
  if (const auto found = by_ticket_.find(ticket); found != by_ticket_.end()) {
    erase(entries_.find(found->second));
  }
}

void WaiterQueue::remove_if(const std::function<bool(const Waiter&)>& is_gone) {
  for (auto at = entries_.begin(); at != entries_.end();) {
    at = is_gone(at->second.waiter) ? erase(at) : std::next(at);
  }
}

WaiterQueue::Entries::iterator WaiterQueue::erase(Entries::iterator at) {
  auto& [id, entry] = *at;
  unlist(id, entry);
  wake_followers(entry);
  awake_.erase(id);
  by_ticket_.erase(entry.waiter.ticket);
  return entries_.erase(at);
}

void WaiterQueue::list(Id id, Entry& entry, Wait wait) {
  const Waiter& waiter = entry.waiter;
  entry.wait = wait;
  if (wait.has_tokens) {
    with_tokens_.add(waiter.spans, waiter.mode, id);
  } else {
    wake_followers(entry);
  }
  if (wait.behind != 0) {
    entries_.at(wait.behind).followers.push_back(id);
  } else {
    sleeping_.add(waiter.spans, Mode::exclusive, id);
    entry.is_sleeping = true;
  }
  if (wait.until) {
    alarms_.emplace(*wait.until, id);
  }
}

void WaiterQueue::unlist(Id id, Entry& entry) {
  const std::optional<Wait> wait = std::exchange(entry.wait, std::nullopt);
  if (!wait) {
    return;
  }
  if (wait->has_tokens) {
    with_tokens_.remove(entry.waiter.spans, entry.waiter.mode, id);
  }
  end_sleep(id, entry);
  if (wait->until) {
    alarms_.erase({*wait->until, id});
  }
}

void WaiterQueue::end_sleep(Id id, Entry& entry) {
  if (std::exchange(entry.is_sleeping, false)) {
    sleeping_.remove(entry.waiter.spans, Mode::exclusive, id);
  }
}

void WaiterQueue::wake_followers(Entry& entry) {
  for (const Id follower : std::exchange(entry.followers, {})) {
    if (entries_.contains(follower)) {
      awake_.insert(follower);
    }
  }
}

void WaiterQueue::wake(const Spans& spans) {
  if (empty()) {
    return;
  }
  std::vector<Id> woken;
  sleeping_.visit_conflicts(spans, Mode::exclusive, [&](Id id) {
    woken.push_back(id);
    return false;
  });
  for (const Id id : woken) {
    end_sleep(id, entries_.at(id));
    awake_.insert(id);
  }
}

void WaiterQueue::wake_all() {
  for (auto& [id, entry] : entries_) {
    entry.followers.clear();
    awake_.insert(awake_.end(), id);
  }
}

void WaiterQueue::wake_due(Time now) {
  for (; !alarms_.empty() && alarms_.begin()->first <= now; alarms_.erase(alarms_.begin())) {
    awake_.insert(alarms_.begin()->second);
  }
}

std::optional<Time> WaiterQueue::next_due() const {
  return alarms_.empty() ? std::nullopt : std::optional(alarms_.begin()->first);
}

void WaiterQueue::examine_next(const Serve& serve) {
  require(any_awake(), "only a waiter that is awake is examined");
  const auto at = entries_.find(awake_.extract(awake_.begin()).value());
  auto& [id, entry] = *at;
  unlist(id, entry);
  if (const std::optional<Wait> wait = serve(entry.waiter, id)) {
    list(id, entry, *wait);
  } else {
    erase(at);
  }
}

WaiterQueue::Id WaiterQueue::find_ahead_of(const Waiter& waiter, Id id) const {
  Id ahead = 0;
  const auto take = [&](Id other) {
    ahead = other;
    return true;
  };
  return !empty() && with_tokens_.visit_conflicts(waiter.spans, waiter.mode, take, id) ? ahead : 0;
}

}  // namespace khazana::policies::strict

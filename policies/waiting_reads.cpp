#include "policies/waiting_reads.h"

#include <algorithm>

#include "schema/require.h"

namespace khazana::policies {
namespace {

/// Long enough for a copy that has lost its parent to find another.
constexpr Duration kReattachTime = std::chrono::seconds(1);

Time last_moment_of(const Access& access) { return access.deadline - (access.deadline - access.began) / 10; }

}  // namespace

Time stop_waiting_at(Site& site, const Access& access) {
  const Time last_moment = last_moment_of(access);
  const std::optional<Time> cut_off = site.cut_off_since();
  return cut_off ? std::min(last_moment, *cut_off + kReattachTime) : last_moment;
}

void WaitingReads::add(Ticket ticket, const Access& access, Time wanted, std::optional<Admission> fallback) {
  if (site_.fresh_as_of() >= wanted) {
    site_.answer(ticket, Admission{});
    return;
  }
  require(waiting_.emplace(ticket, Waiting{access, wanted, fallback}).second, "a session waits once");
  by_wanted_.emplace(wanted, ticket);
  if (fallback) {
    by_last_moment_.emplace(last_moment_of(access), ticket);
  }
  site_.wake();
}

void WaitingReads::remove(Ticket ticket) {
  if (const auto waiting = waiting_.extract(ticket)) {
    by_wanted_.erase({waiting.mapped().wanted, ticket});
    by_last_moment_.erase({last_moment_of(waiting.mapped().access), ticket});
  }
}

Time WaitingReads::next_give_up() const {
  return by_last_moment_.empty() ? Time::max()
                                 : stop_waiting_at(site_, waiting_.at(by_last_moment_.begin()->second).access);
}

Ticket WaitingReads::first_due() const {
  if (!by_wanted_.empty() && site_.fresh_as_of() >= by_wanted_.begin()->first) {
    return by_wanted_.begin()->second;
  }
  return !by_last_moment_.empty() && site_.now() >= next_give_up() ? by_last_moment_.begin()->second : Ticket::none;
}

std::optional<Time> WaitingReads::advance() {
  for (Ticket ticket = first_due(); ticket != Ticket::none; ticket = first_due()) {
    const Waiting& waiting = waiting_.at(ticket);
    site_.answer(ticket, site_.fresh_as_of() >= waiting.wanted ? Admission{} : waiting.fallback.value());
    remove(ticket);
    if (!waiting_.empty() && !site_.may_go_on()) {
      site_.wake();
      break;
    }
  }
  if (waiting_.empty()) {
    return std::nullopt;
  }
  site_.seek_freshness(by_wanted_.rbegin()->first);
  return next_give_up();
}

}  // namespace khazana::policies

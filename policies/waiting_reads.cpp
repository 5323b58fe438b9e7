#include "policies/waiting_reads.h"

#include <algorithm>

#include "schema/require.h"

namespace khazana::policies {
namespace {

/// Long enough for a copy that has lost its parent to find another.
constexpr Duration kReattachTime = std::chrono::seconds(1);

}  // namespace

Time stop_waiting_at(Site& site, const Access& access) {
  const Time last_moment = access.deadline - (access.deadline - access.began) / 10;
  const std::optional<Time> cut_off = site.cut_off_since();
  return cut_off ? std::min(last_moment, *cut_off + kReattachTime) : last_moment;
}

void WaitingReads::add(Ticket ticket, const Access& access, Time wanted, std::optional<Admission> fallback) {
  if (site_.fresh_as_of() >= wanted) {
    site_.answer(ticket, Admission{});
    return;
  }
  require(waiting_.emplace(ticket, Waiting{access, wanted, fallback}).second, "a session waits once");
  site_.wake();
}

std::optional<Time> WaitingReads::advance() {
  std::optional<Time> next;
  std::optional<Time> wanted;
  for (auto at = waiting_.begin(); at != waiting_.end();) {
    const auto& [ticket, waiting] = *at;
    const bool fresh = site_.fresh_as_of() >= waiting.wanted;
    const Time give_up_at = waiting.fallback ? stop_waiting_at(site_, waiting.access) : Time::max();
    if (fresh || site_.now() >= give_up_at) {
      site_.answer(ticket, fresh ? Admission{} : *waiting.fallback);
      at = waiting_.erase(at);
      continue;
    }
    keep_earliest(next, give_up_at);
    wanted = std::max(wanted.value_or(waiting.wanted), waiting.wanted);
    ++at;
  }
  if (wanted) {
    site_.seek_freshness(*wanted);
  }
  return next;
}

}  // namespace khazana::policies

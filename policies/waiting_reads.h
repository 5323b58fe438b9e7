#pragma once

/// Makes sessions wait until their copy is fresh enough. Several policies share this.

#include <map>
#include <optional>
#include <set>
#include <utility>

#include "policies/policy.h"

namespace khazana::policies {

/// When a session that could be served stale should stop waiting for the home: soon after the copy is cut off, and
/// otherwise just before its deadline.
[[nodiscard]] Time stop_waiting_at(Site& site, const Access& access);

class WaitingReads {
 public:
  explicit WaitingReads(Site& site) : site_(site) {}

  /// Admits the session once the copy is fresh as of `wanted`. If there is a `fallback`, the session gets that instead
  /// at `stop_waiting_at`.
  void add(Ticket ticket, const Access& access, Time wanted, std::optional<Admission> fallback);
  void remove(Ticket ticket);
  /// Call it from Policy::advance.
  std::optional<Time> advance();

 private:
  struct Waiting {
    Access access;
    Time wanted;
    std::optional<Admission> fallback;
  };

  /// A session that need wait no longer, or none.
  [[nodiscard]] Ticket first_due() const;
  [[nodiscard]] Time next_give_up() const;

  Site& site_;
  std::map<Ticket, Waiting> waiting_;
  std::set<std::pair<Time, Ticket>> by_wanted_;
  std::set<std::pair<Time, Ticket>> by_last_moment_;  ///< Only those that have a fallback.
};

}  // namespace khazana::policies

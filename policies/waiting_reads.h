#pragma once

#include <map>
#include <optional>

#include "policies/policy.h"

namespace khazana::policies {

/// When a session that needs the home should stop waiting for it: soon if the copy is cut off, and else only just
/// before its deadline.
[[nodiscard]] Time end_of_patience(Site& site, const Access& access);

/// Sessions that wait for their copy to be fresh enough.
class WaitingReads {
 public:
  explicit WaitingReads(Site& site) : site_(site) {}

  /// Admits it once the copy is fresh as of `wanted`. If patience ends first it gets `fallback`, if there is one.
  void add(Ticket ticket, const Access& access, Time wanted, std::optional<Admission> fallback);
  void remove(Ticket ticket) { waiting_.erase(ticket); }
  std::optional<Time> advance();

 private:
  struct Waiting {
    Access access;
    Time wanted;
    std::optional<Admission> fallback;
  };

  Site& site_;
  std::map<Ticket, Waiting> waiting_;
};

}  // namespace khazana::policies

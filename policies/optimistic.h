#pragma once

/// The base class of policies under which every copy reads and writes without waiting for any other.

#include <optional>

#include "policies/policy.h"
#include "policies/waiting_reads.h"

namespace khazana::policies {

/// A subclass chooses which updates it permits, and what the home does with concurrent ones.
class OptimisticPolicy : public Policy {
 public:
  explicit OptimisticPolicy(Site& site) : Policy(site), lazy_reads_(site) {}

  void open(Ticket ticket, const Access& access) override {
    if (site().attributes().refresh.lazy) {
      lazy_reads_.add(ticket, access, access.began, Admission{});
    } else {
      site().answer(ticket, Admission{});
    }
  }

  /// This is the default of `admit_write`. It has the released name, since released subclasses override that one.
  void pass(Ticket ticket, const Update& /*update*/, const Passage& passage) override {
    site().answer(ticket, Admission{.tentative = site().attributes().write_back && !passage.for_home});
  }

  void release(Ticket ticket) override { lazy_reads_.remove(ticket); }
  [[nodiscard]] bool shares_tentative() const override { return true; }
  std::optional<Time> advance() override { return lazy_reads_.advance(); }

 private:
  WaitingReads lazy_reads_;
};

}  // namespace khazana::policies

#pragma once

#include <optional>

#include "policies/policy.h"
#include "policies/waiting_reads.h"

namespace khazana::policies {

/// The base of policies under which every copy reads and writes without waiting for any other. What sets them
/// apart is which updates they permit, and what the home does when two meet.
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

#include "policies/trip/trip.h"

#include <memory>
#include <optional>

#include "policies/policy.h"
#include "policies/waiting_reads.h"

namespace khazana::policies {
namespace {

/// Commits arrive in order, as invalidations. The scheduler holds them back while their bodies are fetched in the
/// background, so that readers go on hitting the older state, and lets them through when that state gets too old.
class TripPolicy final : public Policy {
 public:
  explicit TripPolicy(Site& site) : Policy(site), reads_(site) {}

  void open(Ticket ticket, const Access& access) override {
    const bool may_be_stale = !access.write && site().attributes().read_only_when_cut_off;
    reads_.add(ticket, access, access.began - oldest(),
               may_be_stale ? std::optional(Admission{.stale = true}) : std::nullopt);
  }

  void release(Ticket ticket) override { reads_.remove(ticket); }

  NameUse judge_name(Duration unconfirmed_for, bool write) override {
    if (unconfirmed_for <= oldest()) {
      return NameUse::use;
    }
    return !write && site().attributes().read_only_when_cut_off ? NameUse::stale : NameUse::confirm;
  }

  Visibility visibility(bool urgent) override {
    // Cut off, the bodies could not be fetched on demand either. An older site that is whole is worth more.
    const bool connected = !site().cut_off_since();
    const Time deadline = site().fresh_as_of() + oldest();
    if (urgent || (connected && (site().attributes().prefetch == Prefetch::off || site().now() >= deadline))) {
      return Visibility::at_once;
    }
    if (connected && deadline_ != deadline) {
      deadline_ = deadline;
      site().wake();
    }
    return Visibility::with_bodies;
  }

  std::optional<Time> advance() override {
    if (deadline_ && site().now() >= *deadline_) {
      deadline_.reset();
    }
    std::optional<Time> next = reads_.advance();
    keep_earliest(next, deadline_);
    return next;
  }

 private:
  [[nodiscard]] Duration oldest() const {
    return site().attributes().delta - drift_allowance(site().attributes().delta);
  }

  WaitingReads reads_;
  std::optional<Time> deadline_;  ///< Of the oldest invalidation that is held back.
};

}  // namespace

Module trip_module() {
  return {.attributes = {.name = "trip", .defaults = {{"prefetch", "background"}}, .fixed = {{"master", "single"}}},
          .make = [](Site& site) { return std::make_unique<TripPolicy>(site); }};
}

}  // namespace khazana::policies

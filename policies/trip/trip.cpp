#include "policies/trip/trip.h"

#include <algorithm>
#include <memory>
#include <optional>

#include "policies/policy.h"
#include "policies/trip/revocation_barrier.h"
#include "policies/trip/settings.h"
#include "policies/waiting_reads.h"

namespace khazana::policies {
namespace {

/// trip.h states the protocol.
class TripPolicy : public Policy {
 public:
  explicit TripPolicy(Site& site)
      : Policy(site), delta_(trip::delta(site.attributes())), reads_(site), barrier_(site) {}

  void open(Ticket ticket, const Access& access) override {
    const bool may_be_stale = !access.write && site().attributes().read_only_when_cut_off;
    reads_.add(ticket, access, std::clamp(barrier_.void_before(), access.began - max_age(), access.began),
               may_be_stale ? std::optional(Admission{.stale = true}) : std::nullopt);
  }

  [[nodiscard]] bool keeps_reads_in_order() const override { return !trip::has_aggressive_reads(site().attributes()); }

  void admit_write(Ticket ticket, const Update& update, const WriteContext& context) override {
    const std::string* policy = update.head ? find_setting(update.head->settings, "policy") : nullptr;
    if (site().is_home() && policy != nullptr && *policy != site().attributes().policy) {
      barrier_.admit_after_revoking(ticket, context.deadline);
    } else {
      site().answer(ticket, Admission{});
    }
  }

  void release(Ticket ticket) override {
    reads_.remove(ticket);
    barrier_.release(ticket);
  }

  void on_message(ServerId from, std::string_view bytes) override {
    if (const Result<trip::Message> message = trip::decode_message(bytes)) {
      barrier_.on_message(from, *message);
    }
  }

  void on_parent_left() override { barrier_.on_parent_left(); }
  void on_child_joined(ServerId child) override { barrier_.on_child_joined(child); }
  void on_child_left(ServerId child) override { barrier_.on_child_left(child); }
  void on_child_released(ServerId former_child) override { barrier_.on_child_released(former_child); }
  void on_home_moved(ServerId former) override { barrier_.on_home_moved(former); }
  bool relies_on_former_parent() override { return barrier_.relies_on_former_parent(); }
  bool idle() override { return barrier_.idle(); }

  NameUse judge_name(Duration unconfirmed_for, bool write) override {
    if (unconfirmed_for <= max_age()) {
      return NameUse::use;
    }
    return !write && site().attributes().read_only_when_cut_off ? NameUse::stale : NameUse::confirm;
  }

  Visibility visibility(bool urgent) override {
    // A copy that is cut off could not fetch the bodies on demand either, so it keeps the older state, which is
    // complete.
    const bool connected = !site().cut_off_since();
    const Time deadline = site().fresh_as_of() + max_age();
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
    keep_earliest(next, barrier_.advance());
    return next;
  }

 private:
  [[nodiscard]] Duration max_age() const { return delta_ - drift_allowance(delta_); }

  Duration delta_;
  WaitingReads reads_;
  trip::RevocationBarrier barrier_;
  std::optional<Time> deadline_;  ///< Of the oldest invalidation that is held back.
};

}  // namespace

Module trip_module() {
  return {.attributes = {.name = "trip",
                         .defaults = {{"prefetch", "background"}},
                         .fixed = {{"master", "single"}},
                         .settings = trip::settings()},
          .make = [](Site& site) { return std::make_unique<WithReleasedNames<TripPolicy>>(site); }};
}

}  // namespace khazana::policies

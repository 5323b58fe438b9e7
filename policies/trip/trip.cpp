#include "policies/trip/trip.h"

#include <algorithm>
#include <memory>
#include <optional>

#include "policies/policy.h"
#include "policies/trip/roll_call.h"
#include "policies/waiting_reads.h"

namespace khazana::policies {
namespace {

/// Commits arrive in order, as invalidations. The scheduler holds them back while their bodies are fetched in the
/// background, so that readers go on hitting the older state, and lets them through when that state gets too old.
class TripPolicy final : public Policy {
 public:
  explicit TripPolicy(Site& site) : Policy(site), reads_(site), roll_call_(site) {}

  void open(Ticket ticket, const Access& access) override {
    const bool may_be_stale = !access.write && site().attributes().read_only_when_cut_off;
    reads_.add(ticket, access, std::clamp(roll_call_.void_before(), access.began - oldest(), access.began),
               may_be_stale ? std::optional(Admission{.stale = true}) : std::nullopt);
  }

  [[nodiscard]] bool keeps_reads_in_order() const override { return !site().attributes().aggressive_reads; }

  void pass(Ticket ticket, const Update& update, const Passage& passage) override {
    const std::string* policy = update.head ? find_setting(update.head->settings, "policy") : nullptr;
    if (site().is_home() && policy != nullptr && *policy != site().attributes().policy) {
      roll_call_.recall_for(ticket, passage.deadline);
    } else {
      site().answer(ticket, Admission{});
    }
  }

  void release(Ticket ticket) override {
    reads_.remove(ticket);
    roll_call_.release(ticket);
  }

  void on_message(ServerId from, std::string_view bytes) override {
    if (const Result<trip::Message> message = trip::decode_message(bytes)) {
      roll_call_.on_message(from, *message);
    }
  }

  void on_parent_left() override { roll_call_.on_parent_left(); }
  void on_child_joined(ServerId child) override { roll_call_.on_child_joined(child); }
  void on_child_left(ServerId child) override { roll_call_.on_child_left(child); }
  void on_child_released(ServerId former_child) override { roll_call_.on_child_released(former_child); }
  void on_home_moved(ServerId former) override { roll_call_.on_home_moved(former); }
  bool relies_on_former_parent() override { return roll_call_.relies_on_former_parent(); }
  bool idle() override { return roll_call_.idle(); }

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
    keep_earliest(next, roll_call_.advance());
    return next;
  }

 private:
  [[nodiscard]] Duration oldest() const {
    return site().attributes().delta - drift_allowance(site().attributes().delta);
  }

  WaitingReads reads_;
  trip::RollCall roll_call_;
  std::optional<Time> deadline_;  ///< Of the oldest invalidation that is held back.
};

}  // namespace

Module trip_module() {
  return {.attributes = {.name = "trip", .defaults = {{"prefetch", "background"}}, .fixed = {{"master", "single"}}},
          .make = [](Site& site) { return std::make_unique<TripPolicy>(site); }};
}

}  // namespace khazana::policies

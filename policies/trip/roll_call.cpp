#include "policies/trip/roll_call.h"

#include <fmt/format.h>

#include <algorithm>
#include <utility>

#include "schema/require.h"
#include "schema/write_errors.h"

namespace khazana::policies::trip {
namespace {

/// A copy that is absent may come back.
constexpr Duration kCallInterval = std::chrono::seconds(1);

}  // namespace

RollCall::RollCall(Site& site) : site_(site) {
  if (const Bytes saved = site_.saved(); !saved.empty()) {
    const Result<Holders> holders = decode_holders(saved);
    require(holders.has_value(), "the saved holders passed their checksum");
    for (const ServerId server : holders->servers) {
      absent_[server] = site_.server_started() + longest_freshness();
      on_disk_.insert(server);
    }
  }
  save();
}

Duration RollCall::longest_freshness() const {
  return site_.attributes().delta + drift_allowance(site_.attributes().delta);
}

void RollCall::save() {
  std::set<ServerId> holders = site_.children();
  for (const auto& [server, until] : absent_) {
    holders.insert(server);
  }
  if (std::exchange(on_disk_, holders) != holders) {
    site_.save(holders.empty() ? Bytes() : encode(Holders{{holders.begin(), holders.end()}}));
  }
}

void RollCall::forget_expired() {
  if (std::erase_if(absent_, [now = site_.now()](const auto& each) { return now >= each.second; }) > 0) {
    save();
  }
}

void RollCall::recall_for(Ticket ticket, Time deadline) {
  waiting_[ticket] = deadline - (deadline - site_.now()) / 10;
  call(++last_serial_);
}

void RollCall::release(Ticket ticket) {
  if (waiting_.erase(ticket) > 0 && waiting_.empty()) {
    call(0);
  }
}

void RollCall::call(std::uint64_t serial) {
  // A call also ends with an edge above, and then the change may have been made.
  void_before_ = serial_ != 0 ? site_.now() : void_before_;
  serial_ = serial;
  unanswered_ = site_.children();
  roll_ = serial != 0 ? std::optional(Roll{serial}) : std::nullopt;
  for (const ServerId child : unanswered_) {
    site_.send(child, encode(Call{serial}));
  }
  site_.wake();
}

void RollCall::on_message(ServerId from, const Message& message) {
  if (const auto* called = std::get_if<Call>(&message)) {
    return call(called->serial);
  }
  const Roll& theirs = std::get<Roll>(message);
  if (roll_ && theirs.serial == serial_ && unanswered_.erase(from) > 0) {
    roll_->present.push_back(from);
    roll_->present.insert(roll_->present.end(), theirs.present.begin(), theirs.present.end());
    roll_->absent.insert(roll_->absent.end(), theirs.absent.begin(), theirs.absent.end());
  }
}

void RollCall::on_parent_left() {
  parent_left_at_ = site_.now();
  if (serial_ != 0) {
    call(0);
  }
}

void RollCall::on_child_joined(ServerId child) {
  absent_.erase(child);
  save();
  if (serial_ != 0) {
    unanswered_.insert(child);
    site_.send(child, encode(Call{serial_}));
  }
}

void RollCall::on_child_left(ServerId child) {
  absent_[child] = site_.now() + longest_freshness();
  unanswered_.erase(child);
}

void RollCall::on_child_released(ServerId child) {
  absent_.erase(child);
  save();
}

void RollCall::on_home_moved(ServerId former) {
  if (former != ServerId::none && !site_.children().contains(former)) {
    absent_[former] = site_.now() + longest_freshness();
    save();
  }
}

bool RollCall::relies_on_former_parent() {
  if (site_.parent() == ServerId::none) {
    return !idle() || !site_.children().empty();
  }
  // By then it has heard of any call that the new parent had passed on.
  if (site_.fresh_as_of() > parent_left_at_) {
    return false;
  }
  site_.wake_on_renewal();
  return true;
}

Roll RollCall::finish_roll() {
  forget_expired();
  Roll roll = *std::exchange(roll_, std::nullopt);
  for (const auto& [server, until] : absent_) {
    roll.absent.push_back({server, until - site_.now()});
  }
  return roll;
}

std::optional<Time> RollCall::advance() {
  if (site_.is_home()) {
    return advance_at_home();
  }
  if (roll_ && unanswered_.empty()) {
    site_.send(site_.parent(), encode(finish_roll()));
  }
  return std::nullopt;
}

std::optional<Time> RollCall::advance_at_home() {
  const Time now = site_.now();
  if (!waiting_.empty() && !roll_ && now >= next_call_) {
    call(++last_serial_);
  }
  bool clear = false;
  if (roll_ && unanswered_.empty()) {
    const Roll roll = finish_roll();
    Duration left{};
    for (const Absence& absence : roll.absent) {
      left = std::ranges::count(roll.present, absence.server) > 0 ? left : std::max(left, absence.left);
    }
    clear = left == Duration::zero();
    clear_at_ = now + left;
    next_call_ = now + (clear ? kCallInterval : std::min(left, kCallInterval));
  }

  std::optional<Time> next;
  for (const auto& [ticket, patience] : waiting_) {
    if (clear) {
      site_.answer(ticket, Admission{});
    } else if (now >= patience) {
      const auto seconds =
          std::chrono::ceil<std::chrono::seconds>(clear_at_ > now ? clear_at_ - now : site_.attributes().delta);
      site_.answer(ticket, not_written(ErrorCode::unavailable, Reason::home_unreachable,
                                       fmt::format("a copy that cannot be reached may serve policy=trip for {}s "
                                                   "more; try again then, or lower delta first",
                                                   seconds.count())));
    } else {
      keep_earliest(next, roll_ ? patience : std::min(patience, next_call_));
    }
  }
  return next;
}

bool RollCall::idle() {
  forget_expired();
  return absent_.empty();
}

}  // namespace khazana::policies::trip

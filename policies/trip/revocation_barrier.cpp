#include "policies/trip/revocation_barrier.h"

#include <fmt/format.h>

#include <algorithm>
#include <utility>

#include "policies/trip/settings.h"
#include "schema/rare_path.h"
#include "schema/require.h"
#include "schema/write_errors.h"

namespace khazana::policies::trip {
namespace {

/// The home repeats a round this often, since a former child may have joined the tree again.
constexpr Duration kRoundInterval = std::chrono::seconds(1);

}  // namespace

RevocationBarrier::RevocationBarrier(Site& site) : site_(site), delta_(delta(site.attributes())) {
  if (const Bytes saved = site_.saved(); !saved.empty()) {
    const Result<Holders> holders = decode_holders(saved);
    require(holders.has_value(), "the saved holders passed their checksum");
    for (const ServerId server : holders->servers) {
      former_children_[server] = site_.server_started() + longest_freshness();
      on_disk_.insert(server);
    }
  }
  save();
}

void RevocationBarrier::save() {
  std::set<ServerId> holders = site_.children();
  for (const auto& [server, until] : former_children_) {
    holders.insert(server);
  }
  if (std::exchange(on_disk_, holders) != holders) {
    site_.save(holders.empty() ? Bytes() : encode(Holders{{holders.begin(), holders.end()}}));
  }
}

void RevocationBarrier::forget_expired() {
  if (std::erase_if(former_children_, [now = site_.now()](const auto& each) { return now >= each.second; }) > 0) {
    save();
  }
}

void RevocationBarrier::admit_after_revoking(Ticket ticket, Time deadline) {
  require(site_.is_home(), "only the home starts a round");
  require(!waiting_.contains(ticket), "a change of policy is admitted once");
  // It gives up a little early, so that its client gets the reason and not a timeout.
  waiting_[ticket] = deadline - (deadline - site_.now()) / 10;
  begin_round(++last_serial_);
}

void RevocationBarrier::release(Ticket ticket) {
  if (waiting_.erase(ticket) > 0 && waiting_.empty()) {
    begin_round(0);
  }
}

void RevocationBarrier::begin_round(std::uint64_t serial) {
  // The barrier is also lifted when an edge above this copy ends. The change may then have committed, so what the copy
  // heard from the home until now no longer counts.
  void_before_ = serial_ != 0 ? site_.now() : void_before_;
  serial_ = serial;
  unanswered_ = site_.children();
  report_ = serial != 0 ? std::optional(Revoked{serial}) : std::nullopt;
  for (const ServerId child : unanswered_) {
    site_.send(child, encode(Revoke{serial}));
  }
  site_.wake();
}

void RevocationBarrier::on_message(ServerId from, const Message& message) {
  if (const auto* revoke = std::get_if<Revoke>(&message)) {
    return begin_round(revoke->serial);
  }
  const auto& theirs = std::get<Revoked>(message);
  if (report_ && theirs.serial == serial_ && unanswered_.erase(from) > 0) {
    report_->descendants.push_back(from);
    report_->descendants.insert(report_->descendants.end(), theirs.descendants.begin(), theirs.descendants.end());
    report_->former_children.insert(report_->former_children.end(), theirs.former_children.begin(),
                                    theirs.former_children.end());
  }
}

void RevocationBarrier::on_parent_left() {
  parent_left_at_ = site_.now();
  if (serial_ != 0) {
    rare_path<"trip: a copy lost its parent behind the barrier">();
    begin_round(0);
  }
}

void RevocationBarrier::on_child_joined(ServerId child) {
  former_children_.erase(child);
  save();
  if (serial_ != 0) {
    unanswered_.insert(child);
    site_.send(child, encode(Revoke{serial_}));
  }
}

void RevocationBarrier::on_child_left(ServerId child) {
  former_children_[child] = site_.now() + longest_freshness();
  unanswered_.erase(child);
}

void RevocationBarrier::on_child_released(ServerId child) {
  former_children_.erase(child);
  save();
}

void RevocationBarrier::on_home_moved(ServerId former) {
  if (former != ServerId::none && !site_.children().contains(former)) {
    former_children_[former] = site_.now() + longest_freshness();
    save();
  }
}

bool RevocationBarrier::relies_on_former_parent() {
  if (site_.parent() == ServerId::none) {
    return !idle() || !site_.children().empty();
  }
  // Once it has heard from the home through its new parent, it has also received any Revoke that is in force.
  if (site_.fresh_as_of() > parent_left_at_) {
    return false;
  }
  site_.wake_on_renewal();
  return true;
}

Revoked RevocationBarrier::finish_report() {
  require(report_ && unanswered_.empty(), "a report is complete only when every child has answered");
  require(serial_ != 0 && report_->serial == serial_, "a report answers the latest round");
  forget_expired();
  Revoked report = *std::exchange(report_, std::nullopt);
  for (const auto& [server, until] : former_children_) {
    report.former_children.push_back({server, until - site_.now()});
  }
  return report;
}

std::optional<Time> RevocationBarrier::advance() {
  if (site_.is_home()) {
    return advance_at_home();
  }
  if (report_ && unanswered_.empty()) {
    site_.send(site_.parent(), encode(finish_report()));
  }
  return std::nullopt;
}

std::optional<Time> RevocationBarrier::advance_at_home() {
  const Time now = site_.now();
  if (!waiting_.empty() && !report_ && now >= next_round_) {
    begin_round(++last_serial_);
  }
  bool clear = false;
  if (report_ && unanswered_.empty()) {
    const Revoked report = finish_report();
    Duration left{};
    for (const FormerChild& former : report.former_children) {
      left = std::ranges::count(report.descendants, former.server) > 0 ? left : std::max(left, former.left);
    }
    clear = left == Duration::zero();
    clear_at_ = now + left;
    next_round_ = now + (clear ? kRoundInterval : std::min(left, kRoundInterval));
  }

  std::optional<Time> next;
  for (const auto& [ticket, give_up_at] : waiting_) {
    if (clear) {
      require(serial_ != 0, "the barrier stands until the change has committed");
      site_.answer(ticket, Admission{});
    } else if (now >= give_up_at) {
      rare_path<"trip: a change of policy gave up at the barrier">();
      const auto seconds = std::chrono::ceil<std::chrono::seconds>(clear_at_ > now ? clear_at_ - now : delta_);
      site_.answer(ticket, not_written(ErrorCode::unavailable, Reason::server_unreachable,
                                       fmt::format("a copy that cannot be reached may serve policy=trip for {}s "
                                                   "more; try again then, or lower delta first",
                                                   seconds.count())));
    } else {
      keep_earliest(next, report_ ? give_up_at : std::min(give_up_at, next_round_));
    }
  }
  return next;
}

bool RevocationBarrier::idle() {
  forget_expired();
  return former_children_.empty();
}

}  // namespace khazana::policies::trip

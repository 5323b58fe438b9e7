#include "kserver/core/home/home_transfer.h"

#include <fmt/core.h>

#include <algorithm>
#include <utility>

#include "kserver/core/home/handover_state.h"
#include "kserver/core/home/sequencer.h"
#include "kserver/core/region/regions.h"
#include "kserver/core/replication/salvage.h"

namespace khazana::core {
namespace {

constexpr Duration kReminderInterval = std::chrono::seconds(2);

}  // namespace

Succession::Succession(Copy& copy) : copy_(copy), was_home_(copy.is_home()) {}

bool Succession::is_heir() const {
  return copy_.ledger.head().heir == copy_.context.self() && !copy_.ledger.is_outranked();
}

bool Succession::is_successor() const { return wanted_ || is_heir(); }

Turnstile::Turn Succession::line_up() { return operators_.join(copy_.context.scheduler); }

void Succession::set_wanted(bool wanted) {
  wanted_ = wanted;
  copy_.wake();
  // It ends in a destructor, which must not read the disk. Settling follows it then.
  if (wanted) {
    on_ledger_changed();
  }
}

bool Succession::awaits_conflicts() const {
  return !std::ranges::all_of(conflicts_, [&](UpdateId id) { return copy_.ledger.committed().covers(id); });
}

void Succession::on_located(ServerId from, const peer::Located& located) {
  if (!operators_.empty()) {
    located_[from] = located;
  }
}

void Succession::on_claim(Reign reign) {
  if (reign <= reign_of(copy_.ledger.head())) {
    return;
  }
  on_rival(reign);
  if (copy_.tree.parent() != ServerId::none) {
    // The root of this tree may be a home that the claimant cannot reach.
    copy_.send(copy_.tree.parent(), peer::Claim{reign});
  }
  if (copy_.tree.parent() == ServerId::none || copy_.tree.cut_off_since()) {
    copy_.search.try_first(reign.home);
  }
}

void Succession::on_rival(Reign reign) {
  Ledger& ledger = copy_.ledger;
  // Any other copy finds the later reign by looking for a home.
  if (ledger.exists() && (ledger.is_keeper() || is_heir() || ledger.head().removed) &&
      reign > ledger.greatest_reign()) {
    ledger.note_rival(reign);
    on_ledger_changed();
  }
}

void Succession::on_ledger_changed() {
  if (std::exchange(was_home_, copy_.is_home()) && !was_home_) {
    step_down();
  }
  if (copy_.pins.is_outdated()) {
    copy_.reconfigure();
  }
  record::Identity& identity = copy_.context.identity;
  if (copy_.kid == identity.root && identity.root_home != copy_.ledger.head().home) {
    identity.root_home = copy_.ledger.head().home;
    copy_.context.save_identity();
  }
}

void Succession::step_down() {
  if (copy_.ledger.is_outranked()) {
    copy_.context.driver.log(
        LogLevel::warning,
        fmt::format("kid:{} has another home now, {}; what only this server has of it will be "
                    "kept as conflicts",
                    to_string(copy_.kid), printable(copy_.context.peers.name_of(copy_.ledger.greatest_reign().home))));
  } else {
    copy_.freshness.raise(copy_.context.now());
  }
  copy_.tree.on_home_moved();
  for (Proposal& conflict : salvage_conflicts(copy_)) {
    copy_.store_new_tentative(std::move(conflict), {});
  }
  copy_.host.on_home_moved(ServerId::none);
  next_reminder_ = copy_.context.now() + kReminderInterval;
}

void Succession::take_over(Reign greatest, const std::optional<Place>& place) {
  const Reign last = std::max(greatest, copy_.ledger.greatest_reign());
  conflicts_.clear();
  step_up({last.forced + 1, last.moved, copy_.context.self()}, place);
  copy_.context.outcomes.note_gap(copy_.kid, copy_.ledger.version());
}

void Succession::step_up(Reign reign, const std::optional<Place>& place) {
  const Head& head = copy_.ledger.head();
  const ServerId former = head.home != reign.home ? head.home : head.heir;
  const ServerId parent = copy_.tree.parent();
  copy_.tree.leave_parent();
  begin_reign(copy_, reign, place);
  copy_.tree.on_home_moved();
  copy_.host.on_home_moved(former);
  if (parent != ServerId::none) {
    copy_.send(parent, peer::Leave{.clean = true});
  }
  copy_.regions.claims().add(copy_.kid, reign);
}

Task<> Succession::inherit() {
  Deadline deadline(copy_.context.now(), kBackgroundPatience);
  const Status filled = co_await copy_.pins.fill(kAhead, deadline).attempt();
  // What is damaged at the home must not keep the rest there.
  if (!filled && filled.error().code != ErrorCode::failed) {
    co_return filled;
  }
  conflicts_ = co_await inherit_estate(copy_, deadline);
  if (is_heir() && !copy_.context.identity.retired) {
    step_up({copy_.ledger.head().forced, copy_.ledger.head().moved + 1, copy_.context.self()});
  }
  co_return {};
}

Task<> Succession::commit_stored() {
  while (copy_.is_home() && !copy_.tentative.empty()) {
    Deadline deadline(copy_.context.now(), kBackgroundPatience);
    co_await copy_.writes.commit_stored(deadline);
  }
  co_return {};
}

Task<> Succession::keep_trying(Task<> (Succession::*step)()) {
  const Status done = co_await (this->*step)().attempt();
  if (!done) {
    co_await copy_.pause_after_failure();
  }
  copy_.wake();
  co_return {};
}

std::optional<Time> Succession::remind_heir() {
  const ServerId heir = copy_.ledger.head().heir;
  if (heir == ServerId::none || !copy_.ledger.is_keeper() || copy_.ledger.is_outranked()) {
    return std::nullopt;
  }
  // It may have given up, and evicted its copy, before it heard that it is the heir.
  if (copy_.context.now() >= next_reminder_) {
    next_reminder_ = copy_.context.now() + kReminderInterval;
    copy_.links.dial(heir);
    copy_.send(heir, peer::Locate{.by_name = true});
  }
  return next_reminder_;
}

std::optional<Time> Succession::settle() {
  on_ledger_changed();
  const auto run_while = [this](bool needed, std::optional<Task<>>& task, Task<> (Succession::*step)()) {
    if (!needed || (task && task->done())) {
      task.reset();
    }
    if (needed && !task) {
      task.emplace(keep_trying(step));
    }
  };
  run_while(is_heir() && copy_.tree.parent() != ServerId::none, inheriting_, &Succession::inherit);
  run_while(copy_.is_home() && !copy_.tentative.empty(), committing_, &Succession::commit_stored);
  return remind_heir();
}

}  // namespace khazana::core

#include "kserver/core/home/home_transfer.h"

#include <fmt/core.h>

#include <algorithm>
#include <limits>
#include <utility>

#include "khazana/text.h"
#include "kserver/core/home/handover_state.h"
#include "kserver/core/home/sequencer.h"
#include "kserver/core/replication/rescue.h"
#include "schema/rare_path.h"
#include "schema/require.h"

namespace khazana::core {
namespace {

constexpr Duration kReminderInterval = std::chrono::seconds(2);

}  // namespace

HomeTransfer::HomeTransfer(CopyState& copy, Uses uses)
    : copy_(copy),
      announcements_(uses.announcements),
      tree_(uses.tree),
      search_(uses.search),
      freshness_(uses.freshness),
      rpc_(uses.rpc),
      pin_filler_(uses.pin_filler),
      host_(uses.host),
      sequencer_(uses.sequencer),
      writes_(uses.writes),
      backfill_(uses.backfill),
      was_home_(copy.is_home()) {}

FifoLock::Slot HomeTransfer::enqueue() { return operators_.enqueue(copy_.context.scheduler); }

void HomeTransfer::set_requested(bool requested) {
  copy_.set_transfer_requested(requested);
  copy_.wake();
  // A request ends in a destructor, which must not read the disk. Then `settle` does this instead.
  if (requested) {
    on_log_changed();
  }
}

bool HomeTransfer::awaits_conflicts() const {
  return !std::ranges::all_of(conflicts_, [&](UpdateId id) { return copy_.log.committed().covers(id); });
}

void HomeTransfer::on_located(ServerId from, const peer::Located& located) {
  if (!operators_.empty()) {
    located_[from] = located;
  }
}

void HomeTransfer::on_term_announced(Term term) {
  if (term <= term_of(copy_.log.metadata())) {
    return;
  }
  on_later_term(term);
  if (tree_.parent() != ServerId::none) {
    // Pass it up, because the root of this tree may be an old home that the new one cannot reach.
    copy_.send(tree_.parent(), peer::TermAnnouncement{term});
  }
  if (tree_.parent() == ServerId::none || copy_.cut_off_since()) {
    search_.try_first(term.home);
  }
}

void HomeTransfer::on_later_term(Term term) {
  CommitLog& log = copy_.log;
  // Only a copy that would not look for a parent needs to record this. Any other learns the term from its next one.
  if (log.exists() && (log.is_recorded_home() || copy_.is_transfer_target() || log.metadata().removed) &&
      term > log.greatest_term()) {
    log.note_later_term(term);
    on_log_changed();
  }
}

void HomeTransfer::on_log_changed() {
  if (std::exchange(was_home_, copy_.is_home()) && !was_home_) {
    step_down();
  }
  pin_filler_.on_role_changed();
  record::Identity& identity = copy_.context.identity;
  if (copy_.kid == identity.root && identity.root_home != copy_.log.metadata().home) {
    identity.root_home = copy_.log.metadata().home;
    copy_.context.save_identity();
  }
}

void HomeTransfer::step_down() {
  if (copy_.log.is_superseded()) {
    rare_path<"home transfer: a replaced home stepped down">();
    copy_.context.driver.log(
        LogLevel::warning,
        fmt::format("kid:{} has another home now, {}; what only this server has of it will be "
                    "appended again or kept as conflicts",
                    to_string(copy_.kid), printable(copy_.context.peers.name_of(copy_.log.greatest_term().home))));
  } else {
    // Nothing can have been committed since its own last commit.
    freshness_.raise(copy_.context.now());
  }
  tree_.on_home_moved();
  freshness_.end_lease();
  for (Proposal& conflict : salvage_conflicts(copy_)) {
    copy_.store_new_tentative(std::move(conflict), {});
  }
  host_.on_home_moved(ServerId::none);
  next_reminder_ = copy_.context.now() + kReminderInterval;
}

Status HomeTransfer::take_over(Term greatest, const std::optional<Place>& place) {
  require(copy_.log.exists(), "only a copy can take over");
  rare_path<"home transfer: taken by force">();
  const Term last = std::max(greatest, copy_.log.greatest_term());
  if (last.forced == std::numeric_limits<decltype(last.forced)>::max()) {
    return fail(ErrorCode::failed, Reason::protocol_error, "a server has announced a term that none can follow");
  }
  conflicts_.clear();
  step_up({last.forced + 1, last.moved, copy_.context.self()}, place);
  copy_.context.dedup.note_gap(copy_.kid, copy_.log.version());
  return {};
}

void HomeTransfer::step_up(Term term, const std::optional<Place>& place) {
  const RegionMetadata& metadata = copy_.log.metadata();
  const ServerId former = metadata.home != term.home ? metadata.home : metadata.transfer_target;
  const ServerId parent = tree_.parent();
  tree_.leave_parent();
  sequencer_.begin_term(term, place);
  require(copy_.is_home() && tree_.parent() == ServerId::none,
          "a new term is the greatest known, and its home is the root");
  tree_.on_home_moved();
  freshness_.end_lease();
  host_.on_home_moved(former);
  if (parent != ServerId::none) {
    copy_.send(parent, peer::Leave{.clean = true});
  }
  announcements_.add(copy_.kid, term);
}

Task<> HomeTransfer::complete_transfer() {
  require(copy_.is_transfer_target(), "only the named target completes a transfer");
  Deadline deadline(copy_.context.now(), kBackgroundTimeout);
  const Status filled = co_await pin_filler_.fill(kAhead, deadline).attempt();
  // Bytes that are damaged at the old home must not prevent the transfer of the rest.
  if (!filled && filled.error().code != ErrorCode::failed) {
    co_return filled;
  }
  co_await backfill_.fill();
  Deadline for_state(copy_.context.now(), kBackgroundTimeout);
  conflicts_ = co_await receive_handover_state(copy_, tree_, rpc_, for_state);
  co_await copy_.wait_for_merge(for_state);
  if (copy_.is_transfer_target() && !copy_.context.identity.retired) {
    if (copy_.log.progress().partial_catalog) {
      co_return filled;
    }
    rare_path<"home transfer: handed over">();
    step_up({copy_.log.metadata().forced, copy_.log.metadata().moved + 1, copy_.context.self()});
  }
  co_return {};
}

Task<> HomeTransfer::commit_stored() {
  while (copy_.is_home() && !copy_.tentative.empty()) {
    Deadline deadline(copy_.context.now(), kBackgroundTimeout);
    rare_path<"home transfer: a new home committed what it had stored">();
    co_await writes_.commit_stored(deadline);
    co_await copy_.context.turn.yield();
  }
  co_return {};
}

Task<> HomeTransfer::keep_trying(Task<> (HomeTransfer::*step)()) {
  const Status done = co_await (this->*step)().attempt();
  if (!done) {
    co_await copy_.pause_after_failure();
  }
  copy_.wake();
  co_return {};
}

std::optional<Time> HomeTransfer::remind_target() {
  const ServerId transfer_target = copy_.log.metadata().transfer_target;
  if (transfer_target == ServerId::none || !copy_.log.is_recorded_home() || copy_.log.is_superseded()) {
    return std::nullopt;
  }
  // The target may have given up, and evicted its copy, before it heard that it was named. This makes it load one.
  if (copy_.context.now() >= next_reminder_) {
    next_reminder_ = copy_.context.now() + kReminderInterval;
    copy_.links.dial(transfer_target);
    copy_.send(transfer_target, peer::Locate{.by_name = true});
  }
  return next_reminder_;
}

std::optional<Time> HomeTransfer::settle() {
  on_log_changed();
  const auto run_while = [this](bool needed, std::optional<Task<>>& task, Task<> (HomeTransfer::*step)()) {
    if (!needed || (task && task->done())) {
      task.reset();
    }
    if (needed && !task) {
      task.emplace(keep_trying(step));
    }
  };
  run_while(copy_.is_transfer_target() && tree_.parent() != ServerId::none, completing_,
            &HomeTransfer::complete_transfer);
  run_while(copy_.is_home() && !copy_.tentative.empty(), committing_, &HomeTransfer::commit_stored);
  return remind_target();
}

}  // namespace khazana::core

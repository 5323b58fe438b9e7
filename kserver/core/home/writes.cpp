#include "kserver/core/home/writes.h"

#include <fmt/core.h>

#include <algorithm>
#include <utility>

#include "khazana/limits.h"
#include "kserver/core/home/preconditions.h"
#include "kserver/core/home/sequencer.h"
#include "kserver/core/replication/rescue.h"
#include "kserver/core/runtime/on_exit.h"
#include "kserver/core/transfer/payload_transfer.h"
#include "schema/rare_path.h"
#include "schema/require.h"
#include "schema/write_errors.h"

namespace khazana::core {
namespace {

/// Roughly the work of sending or committing a small write, for the step that lets it go on.
constexpr std::uint64_t kWorkPerQueuedWrite = 8;

/// Restates a failure that the home did not decide. If any try may have reached the home, the outcome is unknown.
tl::unexpected<Error> undecided(const Error& error, bool may_have_arrived) {
  return fail(may_have_arrived || error.code == ErrorCode::unknown ? as_unknown(error) : as_not_applied(error));
}

}  // namespace

Writes::Writes(CopyState& copy, Uses uses, KeepElsewhere keep_elsewhere)
    : copy_(copy),
      tree_(uses.tree),
      freshness_(uses.freshness),
      rpc_(uses.rpc),
      refresher_(uses.refresher),
      anti_entropy_(uses.anti_entropy),
      sender_(uses.sender),
      host_(uses.host),
      sequencer_(uses.sequencer),
      keep_elsewhere_(std::move(keep_elsewhere)) {}

Update Writes::new_update() const {
  return {.author = copy_.context.self(),
          .base = copy_.log.version(),
          .seen = copy_.tentative.seen_under(copy_.attributes().policy),
          .written_ns = copy_.context.driver.wall_clock_ns()};
}

Task<Version> Writes::write(Proposal proposal, Permit session, Attempt attempt, Deadline& deadline) {
  proposal.update.retried = attempt.resent;
  const Update& update = proposal.update;
  const auto outcome = attempt.resent && !copy_.is_home() ? copy_.context.dedup.find(copy_.kid, update) : std::nullopt;
  if (outcome && outcome->applied) {
    rare_path<"writes: a retry was answered away from the home">();
    co_return outcome->version;
  }
  // A retry skips these checks. It must learn the outcome of the first try, even if it would be refused now.
  if (!attempt.resent) {
    co_await copy_.check_present();
    co_await copy_.policy().permits(update);
  }
  if (attempt.by_path && !copy_.context.dedup.bind(update, copy_.kid)) {
    co_return name_has_changed();
  }
  // These cannot become tentative, because only the home knows whether they apply. That includes a retry whose record
  // here has been overtaken: its first try may have gone to the home, before `write` or the policy changed.
  const bool for_home = outcome || attempt.inquiry || update.head || !update.conditions.empty() ||
                        has_folder_edit(update) || !copy_.check_present() || !copy_.policy().permits(update) ||
                        has_outlived_its_policy(copy_, update);
  FifoLock::Slot turn = co_await enqueue(update);
  PendingWrite pending{
      std::move(proposal), {.for_home = for_home}, attempt, ++last_serial_, copy_.tentative.last_serial()};
  co_return co_await deliver(std::move(pending), std::move(session), std::move(turn), deadline).attempt();
}

Task<FifoLock::Slot> Writes::enqueue(const Update& update) {
  if (!update.in_line) {
    co_return FifoLock::Slot();
  }
  FifoLock::Slot turn = admission_order_.enqueue(update.request.client, copy_.context.scheduler);
  co_await turn.wait();
  co_return turn;
}

Task<Version> Writes::write(Update update, Deadline& deadline) {
  RequestId& request = update.request;
  request.client = request.client != ClientId::none ? request.client : ClientId{copy_.context.random_id()};
  request.number = std::max<std::uint64_t>(request.number, 1);
  Proposal proposal{std::move(update)};
  const Attempt first;
  co_return co_await write(std::move(proposal), Permit(), first, deadline).attempt();
}

Task<Version> Writes::write(Update update, Requester requester, Deadline& deadline) {
  update.request = requester.request;
  update.answered_below = requester.answered_below;
  return write({std::move(update)}, Permit(), {.resent = requester.retry, .by_path = true}, deadline);
}

Task<Version> Writes::inquire(Requester requester, Deadline& deadline) {
  Update nothing = new_update();
  nothing.request = requester.request;
  nothing.answered_below = requester.answered_below;
  return write({std::move(nothing)}, Permit(), {.resent = true, .inquiry = true}, deadline);
}

Task<Version> Writes::take_request(ServerId child, peer::Submit submit, Deadline& deadline) {
  const std::uint32_t takeovers = copy_.log.metadata().forced;
  // A client's small write must not overtake its large one, whose data is still being fetched.
  FifoLock::Slot turn = co_await enqueue(submit.update);
  if (!sender_.awaits(child, submit.update.request)) {
    rare_path<"writes: a child's edge ended while its write was queued">();
    co_return fail(ErrorCode::unknown, Reason::connection_lost,
                   "its edge has ended, so it will be sent again, behind the one before it");
  }

  Result<Payload> payload =
      co_await receive_payload(copy_, rpc_, child, submit.update, std::move(submit.payload), deadline).attempt();
  if (!payload) {
    // Whatever went wrong with the fetch, this try of the write has gone no further.
    Error error = as_not_applied(payload.error());
    error.code = error.code == ErrorCode::failed ? ErrorCode::failed : ErrorCode::unavailable;
    co_return undecided(error, submit.resent);
  }
  PendingWrite pending{{std::move(submit.update), std::move(*payload)},
                       {.from = child, .fencing_token = host_.serial_of(submit.fencing_token), .for_home = true},
                       {submit.resent, submit.inquiry},
                       ++last_serial_};
  pending.takeovers = takeovers;
  co_return co_await deliver(std::move(pending), Permit(), std::move(turn), deadline).attempt();
}

Task<Version> Writes::deliver(PendingWrite pending, Permit session, FifoLock::Slot turn, Deadline& deadline) {
  require(pending.context.from == ServerId::none || pending.context.for_home,
          "a child's waiting write never becomes tentative");
  // The parent fetches a large payload from this list. An inquiry is listed without its id, since it has the id of the
  // update that it asks about, but none of that update's data.
  const auto listed = copy_.in_flight.emplace(pending.attempt.inquiry ? RequestId{} : pending.proposal.update.request,
                                              &pending.proposal);
  const OnExit unlist([&] {
    copy_.in_flight.erase(listed);
    if (copy_.log.metadata().removed) {
      copy_.wake();
    }
  });
  if (copy_.log.metadata().removed) {
    copy_.wake();  // A removed copy has left its tree, and must join it again to reach the home.
  }
  for (;;) {
    Result<Admitted> admitted =
        co_await host_.admit_write(pending.proposal.update, pending.context, std::exchange(session, Permit()), deadline)
            .attempt();
    turn.leave();
    if (!admitted) {
      co_return undecided(admitted.error(), pending.attempt.resent);
    }
    if (copy_.context.identity.retired) {
      co_return undecided(refused_as_retired().value(), pending.attempt.resent);
    }
    if (copy_.is_home() && copy_.tentative.empty() &&
        (send_queue_.empty() || pending.place() < send_queue_.begin()->first)) {
      const Sequencer::Delivery delivery{pending.attempt.resent, pending.attempt.inquiry, may_be_late(pending)};
      const Result<Outcome> decided =
          co_await sequencer_.commit_request(pending.proposal, delivery, deadline).attempt();
      if (!decided || *decided) {
        co_return decided ? **decided : undecided(decided.error(), pending.attempt.resent);
      }
      pending.context.fencing_token = 0;
      pending.context.for_home = true;
      continue;
    }
    if (copy_.is_home()) {
      // A new home first commits what it had stored, and the writes that were queued here. This write gives up its
      // permit meanwhile, because those may need what it holds.
      rare_path<"writes: a write waited for a new home's stored updates">();
      admitted = Admitted();
      co_await wait_in_send_queue(pending, deadline);
      pending.context.fencing_token = 0;
      continue;
    }
    if (admitted->admission.tentative) {
      co_return store_own(pending.proposal, std::move(admitted->permit));
    }
    const Outcome outcome = co_await forward(pending, admitted->permit, deadline);
    if (outcome) {
      co_return *outcome;
    }
    if (copy_.is_home() && pending.attempt.resent) {
      // All the writes that were in flight have come back at once. The queue lets them commit in order, and in slices.
      admitted = Admitted();
      co_await wait_in_send_queue(pending, deadline);
    }
    // The child's fencing token was good for one admission, and this try may have reached the home.
    pending.context.fencing_token = 0;
    pending.context.for_home = true;
  }
}

bool Writes::may_be_late(const PendingWrite& pending) const {
  const ServerId from = pending.context.from;
  return from != ServerId::none &&
         (from != pending.proposal.update.author || pending.takeovers != copy_.log.metadata().forced);
}

Result<Version> Writes::store_own(Proposal proposal, Permit permit) {
  require(!copy_.is_home(), "the home commits its own writes at once");
  Update& update = proposal.update;
  if (const std::optional<record::Outcome> outcome = copy_.context.dedup.find(copy_.kid, update)) {
    return outcome->applied ? Result<Version>(outcome->version) : never_applied();
  }
  if (copy_.tentative.entries().size() >= limits::kTentativeUpdates) {
    return not_written(ErrorCode::unavailable, Reason::limit_reached,
                       fmt::format("{} updates already wait for its home", limits::kTentativeUpdates));
  }
  copy_.context.dedup.remember(copy_.kid, update, Version{});
  update.policy = copy_.attributes().policy;
  copy_.store_new_tentative(std::move(proposal), std::move(permit));
  if (copy_.tentative.last_serial() % copy_.context.options.tuning.short_queue == 0) {
    copy_.prepare_reading();
  }
  return Version{};
}

bool Writes::can_forward() {
  const PeerLink* link = copy_.links.find(tree_.parent());
  if (link == nullptr || copy_.cut_off_since()) {
    return false;
  }
  // A write that is held back can still fail as "not applied". Sending it over a link that has gone silent would only
  // turn that into "outcome unknown".
  if (copy_.context.now() >= link->answered_at() + copy_.attributes().lease) {
    freshness_.wake_on_renewal();
    return false;
  }
  return true;
}

void Writes::settle() {
  if (send_queue_.empty() || !(copy_.is_home() ? copy_.tentative.empty() : can_forward())) {
    return;
  }
  Turn& turn = copy_.context.turn;
  for (bool may_go_on = true; !send_queue_.empty(); may_go_on = !turn.is_spent()) {
    if (!copy_.tentative.is_past(send_queue_.begin()->first.first)) {
      break;
    }
    if (!may_go_on) {
      rare_path<"writes: the send queue was left for a later turn">();
      return copy_.wake();
    }
    send_queue_.extract(send_queue_.begin()).mapped().set(true);
    turn.charge(kWorkPerQueuedWrite);
  }
  if (!send_queue_.empty()) {
    anti_entropy_.publish_and_await();
  }
}

Task<> Writes::wait_in_send_queue(const PendingWrite& pending, Deadline& deadline) {
  const Future<bool> ready(copy_.context.scheduler);
  require(send_queue_.emplace(pending.place(), ready).second, "a write is queued once at a time");
  copy_.wake();
  const Result<bool> waited = co_await copy_.wait_for(ready, deadline).attempt();
  send_queue_.erase(pending.place());
  co_return waited ? Status() : undecided(waited.error(), pending.attempt.resent);
}

Task<Writes::Outcome> Writes::forward(PendingWrite& pending, const Permit& permit, Deadline& deadline) {
  co_await wait_in_send_queue(pending, deadline);
  if (copy_.is_home()) {
    rare_path<"writes: a copy became the home while its write was queued">();
    co_return Outcome();
  }
  if (has_folder_edit(pending.proposal.update) && !copy_.links.has_feature(tree_.parent(), Feature::folder_edits)) {
    co_return undecided(
        fail(ErrorCode::invalid, Reason::unsupported, "a server on the way to its home must be upgraded").value(),
        pending.attempt.resent);
  }
  std::optional<peer::FencingToken> token = host_.fencing_token(permit);
  for (;;) {
    const Outcome outcome = co_await submit(pending, token, deadline);
    const ErrorCode code = outcome && !*outcome ? outcome->error().code : ErrorCode::ok;
    if (!token || !outcome || code == ErrorCode::unknown) {
      co_return outcome;
    }
    const bool may_retry = code == ErrorCode::unavailable && copy_.context.now() < deadline.at();
    const policies::Retry retry =
        may_retry ? copy_.policy().on_refused(permit.ticket(), pending.context, host_.serial_of(token))
                  : policies::Retry{};
    token = host_.to_wire(retry.fencing_token);
    if (!token) {
      copy_.policy().on_decided(permit.ticket());
      co_return retry.admit_again ? Outcome() : outcome;
    }
  }
}

Task<Writes::Outcome> Writes::submit(PendingWrite& pending, std::optional<peer::FencingToken> fencing_token,
                                     Deadline& deadline) {
  Result<Bytes> payload = inline_payload(copy_, pending.proposal.payload);
  if (!payload) {
    co_return undecided(payload.error(), pending.attempt.resent);
  }

  peer::RpcRequest::Body request = peer::Submit{pending.proposal.update, std::move(*payload), fencing_token,
                                                pending.attempt.resent, pending.attempt.inquiry};
  auto answer = co_await rpc_.ask(tree_.parent(), std::move(request), deadline).attempt();
  if (!answer) {
    co_return undecided(answer.error(), true);
  }
  if (!*answer) {
    rare_path<"writes: an edge ended under a write">();
    pending.attempt.resent = true;
    co_return Outcome();
  }
  const Result<peer::Reached> reached = RpcClient::expect<peer::Reached>(std::move(**answer));
  if (!reached) {
    co_return Outcome(fail(reached.error()));
  }
  // The writer must be able to read its own write here.
  const Status visible = co_await refresher_.reach(reached->version, deadline).attempt();
  if (!visible) {
    co_return undecided(visible.error(), true);
  }
  co_return Outcome(reached->version);
}

Task<> Writes::commit_stored(Deadline& deadline) {
  require(copy_.is_home() && !copy_.tentative.empty(), "a new home has a stored update to commit");
  co_await copy_.context.turn.yield();
  if (!copy_.is_home() || copy_.tentative.empty()) {
    co_return {};
  }
  Proposal proposal = *copy_.tentative.entries().begin()->second.proposal;
  if (!proposal.payload.is_sound()) {
    leave_data_out(copy_, proposal.update);
    proposal.payload = Payload();
  }
  co_return co_await take_tentative(copy_.context.self(), std::move(proposal), deadline).attempt();
}

bool Writes::is_past_ordering(UpdateId id) const { return !copy_.is_home() || copy_.log.committed().covers(id); }

Task<> Writes::take_tentative(ServerId neighbour, Proposal proposal, Deadline& deadline) {
  // Each origin's updates commit in order, and an earlier one may be among those that a new home had stored.
  while (copy_.is_home() && !copy_.tentative.empty() && neighbour != copy_.context.self()) {
    co_await copy_.next_change(deadline);
  }
  const Term term = term_of(copy_.log.metadata());
  const bool was_home = copy_.is_home();
  Update& update = proposal.update;
  const bool same_policy = update.policy == copy_.attributes().policy;
  Permit permit;
  if (same_policy && update.lost.empty() && neighbour != tree_.parent()) {
    const policies::WriteContext context{.from = neighbour, .tentative = true};
    Result<Admitted> admitted = co_await host_.admit_write(update, context, Permit(), deadline).attempt();
    if (admitted) {
      permit = std::move(admitted->permit);
    } else {
      update.lost = admitted.error().message;
    }
  }
  // While the policy was deciding, the home may have moved, or the update may have arrived by another path.
  if (term != term_of(copy_.log.metadata()) || (was_home ? is_past_ordering(update.id) : copy_.has_update(update.id))) {
    co_return {};
  }
  if (!copy_.is_home()) {
    const bool is_unadmitted = !same_policy && update.lost.empty();
    copy_.store_tentative(std::move(proposal), std::move(permit));
    if (is_unadmitted) {
      host_.on_unadmitted_update();
    }
  } else if (copy_.is_removed_from_a_directory()) {
    co_await keep_elsewhere_(std::move(proposal), deadline);
  } else if (!same_policy && update.lost.empty()) {
    co_await commit_late(std::move(proposal), deadline);
  } else {
    co_await sequencer_.commit_tentative(proposal, deadline);
  }
  co_return {};
}

Task<> Writes::commit_late(Proposal proposal, Deadline& deadline) {
  Update& update = proposal.update;
  require(copy_.is_home() && update.policy != copy_.attributes().policy, "the home commits it under a later policy");
  rare_path<"writes: a tentative update arrived after a change of policy">();
  Admitted admitted;
  if (is_only_appends(update)) {
    const policies::WriteContext context{.for_home = true};
    admitted = co_await host_.admit_write(update, context, Permit(), deadline);
  } else {
    update.lost = fmt::format("written under policy={}, which had been changed", printable(update.policy));
  }
  if (!is_past_ordering(update.id)) {
    co_await sequencer_.commit_tentative(proposal, deadline);
  }
  co_return {};
}

}  // namespace khazana::core

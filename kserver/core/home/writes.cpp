#include "kserver/core/home/writes.h"

#include <fmt/core.h>

#include <algorithm>
#include <utility>

#include "khazana/limits.h"
#include "kserver/core/home/preconditions.h"
#include "kserver/core/home/sequencer.h"
#include "kserver/core/replication/salvage.h"
#include "kserver/core/runtime/on_exit.h"
#include "kserver/core/transfer/payload_transfer.h"
#include "schema/write_errors.h"

namespace khazana::core {
namespace {

/// For a failure that the home did not decide.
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
          .seen = copy_.tentative.vector().ids(),
          .written_ns = copy_.context.driver.wall_clock_ns()};
}

Task<Version> Writes::write(Proposal proposal, Permit session, Attempt attempt, Deadline& deadline) {
  proposal.update.retried = attempt.resent;
  const Update& update = proposal.update;
  const auto outcome = attempt.resent && !copy_.is_home() ? copy_.context.dedup.find(copy_.kid, update) : std::nullopt;
  if (outcome && outcome->applied) {
    co_return outcome->version;
  }
  // A retry must learn what became of the first try, whatever has happened since.
  if (!attempt.resent) {
    co_await copy_.check_present();
    co_await copy_.policy().permits(update);
  }
  if (attempt.by_path && !copy_.context.dedup.bind(update, copy_.kid)) {
    co_return name_has_changed();
  }
  // One that has been overtaken here may have gone to the home, before `write` or the policy changed.
  const bool for_home = outcome || attempt.inquiry || update.head || !update.conditions.empty() ||
                        !copy_.check_present() || !copy_.policy().permits(update) ||
                        has_outlived_its_policy(copy_, update);
  FifoLock::Slot turn = co_await enqueue(update);
  Flight flight{std::move(proposal), {.for_home = for_home}, attempt, ++last_serial_, copy_.tentative.last_serial()};
  co_return co_await deliver(std::move(flight), std::move(session), std::move(turn), deadline).attempt();
}

Task<FifoLock::Slot> Writes::enqueue(const Update& update) {
  if (!update.in_line) {
    co_return FifoLock::Slot();
  }
  FifoLock::Slot turn = arrivals_.enqueue(update.request.client, copy_.context.scheduler);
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
  // A client's small write must not overtake its large one, whose data is still being fetched.
  FifoLock::Slot turn = co_await enqueue(submit.update);
  if (!sender_.awaits(child, submit.update.request)) {
    co_return fail(ErrorCode::unknown, Reason::connection_lost,
                   "its edge has ended, so it will be sent again, behind the one before it");
  }

  Result<Payload> payload =
      co_await receive_payload(copy_, rpc_, child, submit.update, std::move(submit.payload), deadline).attempt();
  if (!payload) {
    Error& error = payload.error();
    error.code = error.code == ErrorCode::failed ? ErrorCode::failed : ErrorCode::unavailable;
    co_return undecided(error, submit.resent);
  }
  Flight flight{{std::move(submit.update), std::move(*payload)},
                {.from = child, .voucher = host_.serial_of(submit.fencing_token), .for_home = true},
                {submit.resent, submit.inquiry},
                ++last_serial_};
  co_return co_await deliver(std::move(flight), Permit(), std::move(turn), deadline).attempt();
}

Task<Version> Writes::deliver(Flight flight, Permit session, FifoLock::Slot turn, Deadline& deadline) {
  // An inquiry has the id of the update that it asks about, but none of its data.
  const auto listed =
      copy_.in_flight.emplace(flight.attempt.inquiry ? RequestId{} : flight.proposal.update.request, &flight.proposal);
  const OnExit unlist([&] {
    copy_.in_flight.erase(listed);
    if (copy_.log.metadata().removed) {
      copy_.wake();
    }
  });
  if (copy_.log.metadata().removed) {
    copy_.wake();  // It needs its tree again.
  }
  for (;;) {
    Result<Admitted> admitted =
        co_await host_.pass(flight.proposal.update, flight.passage, std::exchange(session, Permit()), deadline.at())
            .attempt();
    turn.leave();
    if (!admitted) {
      co_return undecided(admitted.error(), flight.attempt.resent);
    }
    if (copy_.context.identity.retired) {
      co_return undecided(refused_as_retired().value(), flight.attempt.resent);
    }
    if (copy_.is_home() && copy_.tentative.empty() && gates_.empty()) {
      co_return sequencer_.commit_request(flight.proposal, flight.attempt.resent, flight.attempt.inquiry);
    }
    if (copy_.is_home()) {
      admitted = Admitted();
      co_await wait_at_gate(flight, deadline);
      flight.passage.voucher = 0;
      continue;
    }
    if (admitted->admission.tentative) {
      co_return store_own(flight.proposal, std::move(admitted->permit));
    }
    const std::optional<Result<Version>> outcome = co_await forward(flight, admitted->permit, deadline);
    if (outcome) {
      co_return *outcome;
    }
    // It goes again, as one that nothing vouches for.
    flight.passage.voucher = 0;
    flight.passage.for_home = true;
  }
}

Result<Version> Writes::store_own(Proposal proposal, Permit permit) {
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
  return Version{};
}

bool Writes::can_forward() {
  const PeerLink* link = copy_.links.find(tree_.parent());
  if (link == nullptr || copy_.cut_off_since()) {
    return false;
  }
  // Over a link that has gone quiet, "not applied" would turn into "outcome unknown" for nothing.
  if (copy_.context.now() >= link->answered_at() + copy_.attributes().lease) {
    freshness_.wake_on_renewal();
    return false;
  }
  return true;
}

void Writes::settle() {
  if (gates_.empty() || !(copy_.is_home() ? copy_.tentative.empty() : can_forward())) {
    return;
  }
  std::erase_if(gates_, [&](const auto& each) {
    const bool open = copy_.tentative.is_past(each.second.after_tentative);
    if (open) {
      each.second.opened.set(true);
    } else {
      anti_entropy_.publish_and_await();
    }
    return open;
  });
}

Task<> Writes::wait_at_gate(const Flight& flight, Deadline& deadline) {
  const Future<bool> opened(copy_.context.scheduler);
  gates_.insert_or_assign(flight.serial, Gate{flight.after_tentative, opened});
  copy_.wake();
  const Result<bool> ready = co_await copy_.wait_for(opened, deadline).attempt();
  gates_.erase(flight.serial);
  co_return ready ? Status() : undecided(ready.error(), flight.attempt.resent);
}

Task<std::optional<Result<Version>>> Writes::forward(Flight& flight, const Permit& permit, Deadline& deadline) {
  co_await wait_at_gate(flight, deadline);
  if (copy_.is_home()) {
    co_return std::optional<Result<Version>>();
  }
  std::optional<peer::FencingToken> voucher = host_.vouch(permit);
  for (;;) {
    const std::optional<Result<Version>> outcome = co_await submit(flight, voucher, deadline);
    const ErrorCode code = outcome && !*outcome ? outcome->error().code : ErrorCode::ok;
    if (!voucher || !outcome || code == ErrorCode::unknown) {
      co_return outcome;
    }
    if (code != ErrorCode::unavailable || copy_.context.now() >= deadline.at()) {
      copy_.policy().on_decided(permit.ticket());
      co_return outcome;
    }
    // The voucher may only have gone out of date on its way, and then the write keeps its turn.
    const std::optional<peer::FencingToken> refused = std::exchange(voucher, host_.vouch(permit));
    if (!voucher || voucher == refused) {
      copy_.policy().on_decided(permit.ticket());
      co_return flight.passage.from == ServerId::none ? std::optional<Result<Version>>() : outcome;
    }
  }
}

Task<std::optional<Result<Version>>> Writes::submit(Flight& flight, std::optional<peer::FencingToken> voucher,
                                                    Deadline& deadline) {
  Result<Bytes> payload = inline_payload(copy_, flight.proposal.payload);
  if (!payload) {
    co_return undecided(payload.error(), flight.attempt.resent);
  }

  peer::RpcRequest::Body request =
      peer::Submit{flight.proposal.update, std::move(*payload), voucher, flight.attempt.resent, flight.attempt.inquiry};
  auto answer = co_await rpc_.ask(tree_.parent(), std::move(request), deadline).attempt();
  if (!answer) {
    co_return undecided(answer.error(), true);
  }
  if (!*answer) {
    flight.attempt.resent = true;
    co_return std::optional<Result<Version>>();
  }
  const Result<peer::Reached> reached = RpcClient::expect<peer::Reached>(std::move(**answer));
  if (!reached) {
    co_return std::optional<Result<Version>>(fail(reached.error()));
  }
  const Status visible = co_await refresher_.reach(reached->version, deadline).attempt();
  if (!visible) {
    co_return undecided(visible.error(), true);
  }
  co_return std::optional<Result<Version>>(reached->version);
}

Task<> Writes::commit_stored(Deadline& deadline) {
  Proposal proposal = copy_.tentative.entries().begin()->second;
  if (!proposal.payload.is_sound()) {
    leave_data_out(copy_, proposal.update);
    proposal.payload = Payload();
  }
  return take_tentative(copy_.context.self(), std::move(proposal), deadline);
}

bool Writes::is_past_ordering(UpdateId id) const { return !copy_.is_home() || copy_.log.committed().covers(id); }

Task<> Writes::take_tentative(ServerId neighbour, Proposal proposal, Deadline& deadline) {
  // An earlier update of its origin may be among those that a new home had stored.
  while (copy_.is_home() && !copy_.tentative.empty() && neighbour != copy_.context.self()) {
    co_await copy_.next_change(deadline);
  }
  const Term term = term_of(copy_.log.metadata());
  const bool was_home = copy_.is_home();
  Update& update = proposal.update;
  const bool same_policy = update.policy == copy_.attributes().policy;
  Permit permit;
  if (same_policy && update.lost.empty() && neighbour != tree_.parent()) {
    const policies::Passage passage{.from = neighbour, .tentative = true};
    Result<Admitted> admitted = co_await host_.pass(update, passage, Permit(), deadline.at()).attempt();
    if (admitted) {
      permit = std::move(admitted->permit);
    } else {
      update.lost = admitted.error().message;
    }
  }
  if (term != term_of(copy_.log.metadata()) || (was_home ? is_past_ordering(update.id) : copy_.has_update(update.id))) {
    co_return {};
  }
  if (!copy_.is_home()) {
    copy_.store_tentative(std::move(proposal), std::move(permit));
  } else if (copy_.is_removed_from_a_directory()) {
    co_await keep_elsewhere_(std::move(proposal), deadline);
  } else if (!same_policy && update.lost.empty()) {
    co_await commit_late(std::move(proposal), deadline);
  } else {
    sequencer_.commit_tentative(proposal);
  }
  co_return {};
}

Task<> Writes::commit_late(Proposal proposal, Deadline& deadline) {
  Update& update = proposal.update;
  Admitted admitted;
  if (is_only_appends(update)) {
    const policies::Passage passage{.for_home = true};
    admitted = co_await host_.pass(update, passage, Permit(), deadline.at());
  } else {
    update.lost = fmt::format("written under policy={}, which had been changed", printable(update.policy));
  }
  if (!is_past_ordering(update.id)) {
    sequencer_.commit_tentative(proposal);
  }
  co_return {};
}

}  // namespace khazana::core

#include "kserver/core/state/copy_state.h"

#include <fmt/core.h>
#include <algorithm>
#include <tuple>
#include <utility>

#include "khazana/text.h"
#include "kserver/core/storage/unnamed_regions.h"
#include "schema/require.h"

namespace khazana::core {

CopyState::CopyState(Context& server, PeerLinks& server_links, Kid region)
    : context(server),
      links(server_links),
      kid(region),
      changed(context.scheduler),
      log(context.disk, context.totals, context.self(), kid, context.options.tuning.log_commits),
      content(context.content_services, kid, log.progress(), [this] { wake(); }),
      tentative(context, kid, log.committed()),
      cut_off_since_(context.now()),
      incarnation_(context.incarnation) {
  // After a fork, the copy that was evicted may have used sequence numbers that no history shows.
  if (log.local().evicted_at.number != 0) {
    change_incarnation();
  }
}

bool CopyState::is_transfer_target() const {
  return log.metadata().transfer_target == context.self() && !log.is_superseded();
}

Status CopyState::check_present() const {
  return log.metadata().removed ? fail(ErrorCode::not_found, Reason::missing, "it has been removed") : Status();
}

void CopyState::set_cut_off(bool cut_off) {
  cut_off_since_ = cut_off ? std::optional(cut_off_since_.value_or(context.now())) : std::nullopt;
}

bool CopyState::has_received(Version version) const {
  return (!is_forked() && log.contains(version)) ||
         std::ranges::any_of(unapplied.batches,
                             [&](const Unapplied::Batch& each) { return each.message.version == version; });
}

void CopyState::await_commit(std::uint64_t commit) {
  if (commit > unapplied.awaited) {
    unapplied.awaited = commit;
    wake();
  }
}

bool CopyState::shows(const Update& update) const {
  return update.lost.empty() && update.policy == attributes().policy && !log.metadata().removed;
}

Reading CopyState::reading() {
  if (tentative.empty()) {
    return {content.snapshot()};
  }
  if (!below_tentative_) {
    below_tentative_ = content.snapshot();
  }
  return {below_tentative_,
          tentative.view(below_tentative_->view(), log.metadata().removed ? nullptr : &attributes().policy)};
}

void CopyState::on_content_changed() {
  tentative.forget_view();
  below_tentative_.reset();
}

void CopyState::set_attributes(Attributes attributes) {
  attributes_ = std::move(attributes);
  on_content_changed();
}

void CopyState::prepare_reading() {
  if (!tentative.empty() && log.exists()) {
    const std::vector<Edit>& edits = tentative.entries().rbegin()->second.update.edits;
    std::ignore = find(edits.empty() ? "" : edits.front().object);
  }
}

std::optional<ObjectInfo> CopyState::find(const std::string& object) {
  return tentative.empty() ? content.find(object) : reading().view().find(object);
}

bool CopyState::has_update(UpdateId id) const {
  return id.sequence == 0 || log.committed().covers(id) || tentative.vector().covers(id);
}

const Proposal* CopyState::find_proposal(UpdateId id, RequestId request) const {
  if (id.sequence != 0) {
    return tentative.find(id);
  }
  const auto found = in_flight.find(request);
  return found == in_flight.end() ? nullptr : found->second;
}

void CopyState::store_tentative(Proposal proposal, Permit permit) {
  require(!has_update(proposal.update.id), "an update that is here already is not stored again");
  if (log.metadata().removed) {
    // A removed copy is not loaded at a start, but this one must be, to pass the update on.
    context.disk.put(StoreKey(Table::copy_index, kid), record::Count{});
  }
  tentative.add(std::move(proposal), std::move(permit));
  wake();
}

void CopyState::store_new_tentative(Proposal proposal, Permit permit) {
  proposal.update.id = {incarnation_,
                        std::max(log.committed().highest(incarnation_), tentative.vector().highest(incarnation_)) + 1};
  store_tentative(std::move(proposal), std::move(permit));
}

bool CopyState::can_reload() const { return incarnation_ == context.incarnation || log.local().evicted_at.number != 0; }

void CopyState::install(const Layer& layer) {
  on_content_changed();
  // A new copy gets its metadata after its objects, so its kind is not yet known.
  if (!log.exists() || log.metadata().kind == RegionKind::directory) {
    context.suspects.on_install(kid, content.table(), layer);
    forget_naming_attempts(context.disk, context.self(), layer);
  }
  content.install(layer);
}

Task<> CopyState::wait_for_merge(Deadline& deadline) {
  while (content.is_busy()) {
    co_await wait_for(changed.next(), deadline, true);
  }
  co_return {};
}

void CopyState::send(ServerId to, peer::RegionMessage::Body message, Lane lane) {
  context.turn.charge(2);
  links.send(to, {kid, std::move(message)}, lane);
}

Duration CopyState::round_trip_to(ServerId server) const {
  const PeerLink* link = links.find(server);
  return link == nullptr ? Duration::zero() : link->meter().round_trip();
}

Error CopyState::timed_out() const {
  const auto unreachable = [](std::string message) {
    return Error{.code = ErrorCode::unavailable, .message = std::move(message), .reason = Reason::home_unreachable};
  };
  if (!log.exists()) {
    return unreachable("no server that has it can be reached");
  }
  const std::string home = printable(context.peers.name_of(log.greatest_term().home));
  if (const ServerId transfer_target = log.metadata().transfer_target;
      transfer_target != ServerId::none && !log.is_superseded()) {
    return unreachable(fmt::format("its home is moving from {} to {}, which needs both to be reachable", home,
                                   printable(context.peers.name_of(transfer_target))));
  }
  if (log.is_recorded_home() && log.is_superseded()) {
    return unreachable(
        "this server is no longer its home, and cannot reach a later one; if there is none, use rehome --force");
  }
  const std::string rules = fmt::format("policy={}, partition={}", attributes().policy,
                                        attributes().read_only_when_cut_off ? "read-only" : "refuse");
  if (const std::optional<Time> since = cut_off_since()) {
    const auto seconds = std::chrono::ceil<std::chrono::seconds>(context.now() - *since).count();
    return unreachable(fmt::format("its home, {}, has been unreachable for {}s ({})", home, seconds, rules));
  }
  return {.code = ErrorCode::unavailable,
          .message = is_home()
                         ? fmt::format("another session or server is holding it ({})", rules)
                         : fmt::format("a session is holding it, or its home, {}, is slow to answer ({})", home, rules),
          .reason = Reason::busy};
}

Task<bool> CopyState::applied_up_to(std::uint64_t commit, Deadline& deadline) {
  return wait_for(awaited_commits_.emplace(commit, context.scheduler)->second, deadline);
}

void CopyState::notify_settled() {
  const auto end =
      unapplied.batches.empty() ? awaited_commits_.end() : awaited_commits_.upper_bound(log.version().number);
  for (auto each = awaited_commits_.begin(); each != end; each = awaited_commits_.erase(each)) {
    each->second.set(true, Wake::any_turn);
  }
  changed.notify();
}

Task<> CopyState::pause_after_failure() {
  co_await sleep_until(context.scheduler, time_to_retry());
  co_return {};
}

}  // namespace khazana::core

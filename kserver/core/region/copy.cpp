#include "kserver/core/region/copy.h"

#include <fmt/core.h>

#include <utility>
#include <variant>

#include "kserver/core/names/first_names.h"
#include "kserver/core/region/regions.h"
#include "kserver/core/region/rpc_handlers.h"
#include "kserver/core/replication/salvage.h"

namespace khazana::core {

Copy::Copy(Context& server, PeerLinks& server_links, Regions& all_regions, Kid region)
    : context(server),
      links(server_links),
      regions(all_regions),
      kid(region),
      changed(context.scheduler),
      log(context.disk, context.totals, context.self(), kid, context.options.tuning.log_commits),
      content(context.disk, context.bodies, kid, log.progress(), [this] { wake(); }),
      tree(*this),
      search(*this),
      optimizer(*this),
      freshness(*this),
      host(*this),
      tentative(context, kid),
      rpc(*this),
      sender(*this),
      fetches(*this),
      pages(*this),
      pins(*this),
      read_ahead(*this),
      popularity(*this),
      refresher(*this),
      writes(*this),
      apply_queue(*this),
      anti_entropy(*this),
      home_transfer(*this),
      backfill(*this),
      timer_(context.scheduler, [this] { wake(); }) {
  // After a fork, the copy that was evicted may have used sequence numbers that no history shows.
  if (log.local().evicted_at.number != 0) {
    change_incarnation();
  }
  if (log.exists()) {
    reconfigure();
  }
}

Status Copy::check_present() const {
  return log.metadata().removed ? fail(ErrorCode::not_found, Reason::missing, "it has been removed") : Status();
}

bool Copy::is_finished() const {
  return log.metadata().removed && !log.is_superseded() && tentative.empty() && !writes.is_busy() &&
         !refresher.is_rechecking() && tree.children().empty();
}

bool Copy::needs_no_tree() const { return (is_home() && tentative.empty()) || is_finished(); }

bool Copy::is_idle() {
  return (needs_no_tree() || !log.exists()) && tree.parent() == ServerId::none && tree.children().empty() &&
         search.asking() == ServerId::none && policy().idle();
}

bool Copy::may_sleep() {
  if (!log.exists() || log.metadata().removed || log.is_superseded() || !attributes().refresh.lazy) {
    return false;
  }
  const peer::Want want = refresher.want();
  const bool wants_changes = want.updates != 0 || want.age != Duration::zero() || period_of(attributes().refresh, {});
  const bool wants_bytes = pins.keeps_all() || attributes().prefetch != Prefetch::off || !log.pins().empty();
  // When it is loaded again, it must not go back to an origin that it has given up.
  const bool keeps_incarnation = incarnation_ == context.incarnation || log.local().evicted_at.number != 0;
  return !wants_changes && !wants_bytes && keeps_incarnation && tentative.empty() && apply_queue.empty() &&
         !apply_queue.is_forked() && tree.children().empty() && search.asking() == ServerId::none && policy().idle();
}

bool Copy::shows(const Update& update) const {
  return update.lost.empty() && update.policy == attributes().policy && !log.metadata().removed;
}

Reading Copy::reading() {
  if (tentative.empty()) {
    return {content.snapshot()};
  }
  if (!with_tentative_.tentative) {
    with_tentative_.snapshot = content.snapshot();
    with_tentative_.tentative = std::make_shared<Layer>(with_tentative_.snapshot->view());
    for (const auto& [serial, entry] : tentative.entries()) {
      if (shows(entry.update)) {
        with_tentative_.tentative->apply(entry.update, entry.payload);
      }
    }
  }
  return with_tentative_;
}

std::optional<ObjectInfo> Copy::find(const std::string& object) {
  return tentative.empty() ? content.find(object) : reading().view().find(object);
}

bool Copy::has_update(UpdateId id) const {
  return id.sequence == 0 || log.committed().covers(id) || tentative.vector().covers(id);
}

void Copy::store_tentative(Proposal proposal, Permit permit) {
  if (with_tentative_.tentative.use_count() != 1) {
    with_tentative_ = {};
  } else if (shows(proposal.update)) {
    with_tentative_.tentative->apply(proposal.update, proposal.payload);
  }
  if (log.metadata().removed) {
    context.disk.put(StoreKey(Table::copy_index, kid), record::Count{});
  }
  tentative.add(std::move(proposal), std::move(permit));
  wake();
}

void Copy::store_new_tentative(Proposal proposal, Permit permit) {
  proposal.update.id = {incarnation_,
                        std::max(log.committed().highest(incarnation_), tentative.vector().highest(incarnation_)) + 1};
  store_tentative(std::move(proposal), std::move(permit));
}

void Copy::begin_apply(const Layer& draft) {
  with_tentative_ = {};
  // A new copy gets its head after its objects.
  if (!log.exists() || log.metadata().kind == RegionKind::directory) {
    regions.suspects().on_install(kid, content, draft);
    note_first_names(context, draft);
  }
  content.install(draft);
  if (!is_home()) {
    pins.on_installed(draft);
  }
  if (!is_bounded()) {
    return;
  }
  for (const auto& [name, object] : draft.objects()) {
    if (!object.info) {
      context.cache.forget(kid, name);
    }
    for (const Run& run : object.runs.within(kEverything)) {
      if (run.data && !run.data->is_zeros()) {
        note_held(name, run.range, Cache::Use::arrival);
      }
    }
  }
}

void Copy::note_held(const std::string& object, Range range, Cache::Use use) {
  if (is_bounded() && !pins.is_pinned(object)) {
    context.cache.note(kid, object, range, use);
  }
}

void Copy::list_in_cache(const std::string& name) {
  if (!is_bounded() || stored_bytes(log.progress()) == 0) {
    return;
  }
  const auto list = [&](const NamedObject& object) {
    for (Range left{0, object.info.size}; !left.empty();) {
      const Run run = content.first_run(object.name, left);
      if (run.data && !run.data->is_zeros()) {
        note_held(object.name, run.range, Cache::Use::found);
      }
      left.begin = run.range.end;
    }
    return true;
  };
  list({name, content.find(name).value_or(ObjectInfo{})});
  content.for_each_in(name, list);
}

void Copy::end_apply() {
  for (Proposal& rescued : rescue_emptied(*this)) {
    store_new_tentative(std::move(rescued), {});
    anti_entropy.publish();
  }
  tentative.drop(log.committed());
  if (!host.is_made_for(log.metadata())) {
    reconfigure();
    tree.save_hints();
  }
  home_transfer.on_log_changed();
  if (log.metadata().removed) {
    host.ask_again();
  }
  host.deliver_early_messages();
  wake();
}

void Copy::reconfigure() {
  host.reconfigure();
  if (std::exchange(lease_followed_, attributes().lease) != attributes().lease) {
    freshness.follow_route();
  }
  if (pins.on_changed()) {
    list_in_cache("");
  }
  optimizer.on_reconfigured();
  wake();
}

void Copy::set_pin(const std::string& name, bool pinned) {
  if (log.set_pin(name, pinned)) {
    pinned ? pins.on_pinned(name) : list_in_cache(name);
    wake();
  }
}

void Copy::on_message(ServerId from, peer::RegionMessage::Body message) {
  wake();
  if (const auto* join = std::get_if<peer::Join>(&message)) {
    home_transfer.on_later_term(join->term);
    tree.on_join(from, *join);
  } else if (auto* accept = std::get_if<peer::Accept>(&message)) {
    if (search.on_accept(from)) {
      tree.on_accept(from, std::move(*accept));
    } else {
      send(from, peer::Leave{});
    }
  } else if (const auto* decline = std::get_if<peer::Decline>(&message)) {
    search.on_decline(from, *decline);
  } else if (auto* located = std::get_if<peer::Located>(&message)) {
    search.on_located(from, *located);
    home_transfer.on_located(from, *located);
    optimizer.on_located(from, std::move(*located));
  } else if (const auto* leave = std::get_if<peer::Leave>(&message); leave != nullptr && leave->clean) {
    if (!tree.children().contains(from)) {
      policy().on_child_released(from);
    }
  } else if (tree.is_neighbour(from)) {
    on_neighbour_message(from, std::move(message));
  }
}

void Copy::on_neighbour_message(ServerId from, peer::RegionMessage::Body message) {
  const bool from_parent = from == tree.parent();
  if (auto* answer = std::get_if<peer::RpcReply>(&message)) {
    rpc.on_answer(from, std::move(*answer));
  } else if (auto* ask = std::get_if<peer::RpcRequest>(&message)) {
    context.scheduler.spawn(serve_rpc(*this, from, std::move(*ask)));
  } else if (auto* offer = std::get_if<peer::Offer>(&message)) {
    anti_entropy.on_offer(from, std::move(*offer));
  } else if (const auto* taken = std::get_if<peer::Taken>(&message)) {
    anti_entropy.on_taken(from, *taken);
  } else if (auto* note = std::get_if<peer::PolicyMessage>(&message)) {
    host.on_message(from, std::move(*note));
  } else if (const auto* leave = std::get_if<peer::Leave>(&message)) {
    if (leave->as_child != from_parent) {
      tree.on_gone(from);
    }
  } else if (!from_parent) {
    if (const auto* want = std::get_if<peer::Want>(&message)) {
      sender.on_want(from, *want);
    } else if (const auto* applied = std::get_if<peer::Applied>(&message)) {
      sender.on_applied(from, *applied);
    } else if (const auto* counts = std::get_if<peer::ReadCounts>(&message)) {
      popularity.on_counts(*counts);
    }
  } else if (auto* batch = std::get_if<peer::CommitBatch>(&message)) {
    apply_queue.on_batch(std::move(*batch));
  } else if (auto* position = std::get_if<peer::Position>(&message)) {
    tree.on_position(std::move(*position));
  } else if (std::holds_alternative<peer::Behind>(message)) {
    apply_queue.on_behind();
  }
}

void Copy::on_link_down(ServerId server) {
  tree.on_link_down(server);
  search.on_link_down(server);
}

void Copy::send(ServerId to, peer::RegionMessage::Body message, Lane lane) {
  links.send(to, {kid, std::move(message)}, lane);
}

Duration Copy::round_trip_to(ServerId server) const {
  const PeerLink* link = links.find(server);
  return link == nullptr ? Duration::zero() : link->meter().round_trip();
}

void Copy::settle() {
  if (is_finished()) {
    tree.leave_parent();
  }
  std::optional<Time> next = search.settle();
  if (log.exists()) {
    policies::keep_earliest(next, optimizer.settle());
    policies::keep_earliest(next, apply_queue.settle());
    policies::keep_earliest(next, home_transfer.settle());
    policies::keep_earliest(next, backfill.settle());
    policies::keep_earliest(next, tree.settle());
    policies::keep_earliest(next, policy().advance());
    policies::keep_earliest(next, sender.settle());
    policies::keep_earliest(next, anti_entropy.settle());
    policies::keep_earliest(next, refresher.settle());
    policies::keep_earliest(next, popularity.settle());
    writes.settle();
    pins.settle();
    log.flush();
  }
  timer_.set(next);
  changed.notify();
}

Error Copy::timed_out() {
  if (!log.exists()) {
    return {ErrorCode::unavailable, "no server that has it can be reached"};
  }
  const std::string home = printable(context.peers.name_of(log.greatest_term().home));
  if (const ServerId transfer_target = log.metadata().transfer_target;
      transfer_target != ServerId::none && !log.is_superseded()) {
    return {ErrorCode::unavailable, fmt::format("its home is moving from {} to {}, which needs both to be reachable",
                                                home, printable(context.peers.name_of(transfer_target)))};
  }
  if (log.is_recorded_home() && log.is_superseded()) {
    return {ErrorCode::unavailable,
            "this server is no longer its home, and cannot reach a later one; if there is none, use rehome --force"};
  }
  const std::string rules = fmt::format("policy={}, partition={}", attributes().policy,
                                        attributes().read_only_when_cut_off ? "read-only" : "refuse");
  if (const std::optional<Time> since = tree.cut_off_since()) {
    const auto seconds = std::chrono::ceil<std::chrono::seconds>(context.now() - *since).count();
    return {ErrorCode::unavailable,
            fmt::format("its home, {}, has been unreachable for {}s ({})", home, seconds, rules)};
  }
  return {ErrorCode::unavailable,
          is_home() ? fmt::format("another session or server is holding it ({})", rules)
                    : fmt::format("a session is holding it, or its home, {}, is slow to answer ({})", home, rules)};
}

Task<> Copy::pause_after_failure() {
  co_await sleep_until(context.scheduler, context.now() + context.jitter(std::chrono::milliseconds(600)));
  co_return {};
}

}  // namespace khazana::core

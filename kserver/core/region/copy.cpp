#include "kserver/core/region/copy.h"

#include <utility>
#include <variant>

#include "kserver/core/region/late_updates.h"
#include "kserver/core/region/regions.h"
#include "kserver/core/region/rpc_handlers.h"
#include "kserver/core/replication/rescue.h"

namespace khazana::core {

namespace {

/// Read-ahead is only a guess, so it does not wait long for the policy.
constexpr Duration kReadAheadTimeout = std::chrono::seconds(2);

Task<> admit_read_ahead(PolicyHost& host, Scope scope) {
  Deadline deadline(host.now(), kReadAheadTimeout);
  co_await host.open(std::move(scope), false, deadline).attempt();
  co_return {};
}

}  // namespace

Copy::Copy(Context& server, PeerLinks& server_links, Regions& all_regions, Kid region)
    : CopyState(server, server_links, region),
      regions(all_regions),
      tree(*this, *this),
      search(*this, tree, [this] { return host.is_awaited(); }),
      freshness(*this, tree),
      optimizer(*this, tree, search, freshness),
      rpc(*this, tree),
      refresher(*this, tree, freshness, rpc),
      catalog(*this, tree, rpc, refresher),
      retention(*this),
      fetches(*this, tree, rpc),
      repair(*this, tree, rpc),
      pages(*this, tree, fetches, repair, retention,
            [this](const std::string& object, Range range) { apply_queue.follow(object, range); }),
      pin_filler(*this, retention, catalog, pages, refresher),
      popularity(*this, tree, [this](const std::string& object) { body_queue.rank_again(object); }),
      body_queue(*this, fetches, retention, popularity, refresher),
      anti_entropy(*this, tree),
      sender(*this, freshness, anti_entropy),
      refresh_schedule(*this, tree, refresher, retention, anti_entropy, sender),
      host(*this, {tree, freshness, refresher, anti_entropy, sender}),
      read_ahead(*this, catalog, fetches, pages,
                 [this](Scope scope) { return admit_read_ahead(host, std::move(scope)); }),
      merger(*this, [this](const Layer& step) { install_and_tell(step); }),
      apply_queue(*this, *this, {tree, search, freshness, catalog, retention, body_queue, anti_entropy, sender}),
      sequencer(*this, *this),
      writes(*this, {tree, freshness, rpc, refresher, anti_entropy, sender, host, sequencer},
             [this](Proposal late, Deadline& deadline) { return keep_in_directory(*this, std::move(late), deadline); }),
      offers(*this, rpc, anti_entropy, writes),
      backfill(*this, tree, repair, writes),
      home_transfer(*this, {regions.announcements(), tree, search, freshness, rpc, pin_filler, host, sequencer, writes,
                            backfill}),
      timer_(context.scheduler, [this] { wake(); }) {
  if (log.exists()) {
    reconfigure();
  }
}

bool Copy::needs_no_tree() const {
  return ((is_home() && tentative.empty()) || tree.is_finished()) && !log.progress().merging &&
         !tentative.has_dropped();
}

bool Copy::is_idle() const {
  return (needs_no_tree() || !log.exists()) && tree.parent() == ServerId::none && tree.children().empty() &&
         tree.pending_parent() == ServerId::none && policy().idle();
}

bool Copy::may_sleep() const {
  if (!log.exists() || log.metadata().removed || log.is_superseded() || content.is_busy() ||
      !attributes().refresh.lazy) {
    return false;
  }
  const peer::Want want = refresh_schedule.want();
  const bool wants_changes = want.updates != 0 || want.age != Duration::zero() || period_of(attributes().refresh, {});
  const bool wants_bytes = retention.keeps_all() || attributes().prefetch != Prefetch::off || !log.pins().empty();
  return !wants_changes && !wants_bytes && can_reload() && tentative.empty() && !tentative.has_dropped() &&
         unapplied.batches.empty() && !is_forked() && tree.children().empty() &&
         tree.pending_parent() == ServerId::none && policy().idle();
}

void Copy::reconfigure() {
  host.reconfigure();  // First, because it sets the attributes that the others read.
  freshness.on_reconfigured();
  pin_filler.on_reconfigured();
  optimizer.on_reconfigured();
  wake();
}

void Copy::erase() {
  if (content.is_busy() || log.progress().objects > context.options.tuning.draft_objects) {
    content.discard();
  } else {
    Draft nothing(context.content_services, content);
    nothing.remove_all();
    begin_apply(nothing);
    // Its objects are few, but one may have many extents.
    if (content.is_busy()) {
      content.discard();
    }
  }
  on_content_changed();
  while (tentative.has_dropped()) {
    tentative.erase_dropped();
  }
  log.erase();
}

void Copy::install_and_tell(const Layer& layer) {
  install(layer);
  pin_filler.on_installed(layer);
  retention.on_installed(layer);
}

void Copy::begin_apply(Draft& draft) {
  if (content.publish_if_large(draft)) {
    on_content_changed();
  } else {
    install_and_tell(draft.layer());
  }
}

void Copy::end_apply() {
  // This must come before the queue drops the updates that have committed, since it takes their data.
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
  // Last, so that they reach the policy for the attributes under which they were sent.
  host.deliver_early_messages();
  wake();
}

void Copy::on_child_joined(ServerId child, const peer::Join& join) {
  anti_entropy.add_edge(child, join.tentative);
  sender.add_child(child, join);
  // The policy speaks before the first batch, which would let a new copy serve reads that the policy has revoked. The
  // child holds such a message until a batch brings the attributes that it was sent under, so one is sent at once.
  policy().on_child_joined(child);
  sender.send_attributes(child);
}

void Copy::on_child_left(ServerId child) {
  sender.remove_child(child);
  policy().on_child_left(child);
  on_edge_ended(child);
}

void Copy::on_changing_parent(ServerId former) {
  freshness.end_lease();
  if (former != ServerId::none) {
    optimizer.on_left(former);
  }
}

void Copy::on_parent_joined(ServerId parent, const peer::Accept& accept) {
  anti_entropy.add_edge(parent, accept.tentative);
  apply_queue.on_parent_joined(accept);
  refresh_schedule.on_parent_joined();
}

void Copy::on_parent_left(ServerId parent) {
  // The freshness must stop advancing before the unapplied commits are dropped, or it would count them as applied.
  freshness.set_parent_behind(true);
  apply_queue.on_parent_left();
  host.on_parent_left();
  on_edge_ended(parent);
}

void Copy::on_edge_ended(ServerId neighbour) {
  offers.on_edge_ended(neighbour);
  anti_entropy.remove_edge(neighbour);
  rpc.on_edge_ended(neighbour);
}

void Copy::on_path_changed() {
  // The new route's heartbeats say nothing of this region until the parent has caught up by that route.
  freshness.set_parent_behind(true);
  freshness.follow_route();
  sender.on_path_changed();
  optimizer.on_new_path();
}

void Copy::on_message(ServerId from, peer::RegionMessage::Body message) {
  wake();
  if (const auto* join = std::get_if<peer::Join>(&message)) {
    home_transfer.on_later_term(join->term);
    tree.on_join(from, *join);
    search.on_join(from, *join);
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
  if (auto* reply = std::get_if<peer::RpcReply>(&message)) {
    rpc.on_reply(from, std::move(*reply));
  } else if (auto* request = std::get_if<peer::RpcRequest>(&message)) {
    context.scheduler.spawn(serve_rpc(*this, from, std::move(*request)));
  } else if (auto* offer = std::get_if<peer::Offer>(&message)) {
    offers.on_offer(from, std::move(*offer));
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
      tree.on_want(from, *want);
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

/// A part that changes something for an earlier one wakes the copy, which then settles again in the same turn. The
/// order is what makes one pass enough in the usual case, and it decides what neighbours hear first.
void Copy::settle() {
  std::optional<Time> next;
  const auto again_at = [&](std::optional<Time> time) { policies::keep_earliest(next, time); };

  // 1. Choose the parent. A move that begins here keeps step 2 from changing the version that its Join names.
  if (tree.is_finished()) {
    tree.leave_parent();
  }
  again_at(search.settle());
  merger.settle();
  if (log.exists()) {
    again_at(optimizer.settle());

    // 2. Move the history on, so that all later steps see the newest version, and the right home.
    again_at(apply_queue.settle());
    again_at(home_transfer.settle());
    again_at(backfill.settle());

    // 3. Admit the children that were waiting for that version, and let the policy answer those who wait for it.
    again_at(tree.settle());
    again_at(policy().advance());

    // 4. Send. Commits go first, because a child is offered tentative updates only once it has every commit. What
    // the copy wants of its parent depends on what is still unsent and uncommitted after both.
    again_at(sender.settle());
    again_at(anti_entropy.settle([this](ServerId child) { return sender.is_eager_and_current(child); }));
    again_at(refresh_schedule.settle());
    again_at(popularity.settle());

    // 5. Start the work that was waiting for all that, and record the progress that any step has made.
    writes.settle();
    catalog.settle();
    pin_filler.settle();
    log.flush();
    if (tree.is_finished() && !content.is_busy()) {
      log.reduce_to_tombstone();
    }
  }
  tentative.erase_dropped();
  if (tentative.has_dropped()) {
    wake();
  }
  timer_.set(next);
  notify_settled();
}

void Copy::postpone_settling() {
  if (log.exists()) {
    sender.warn_of_lag();  // The next heartbeat would otherwise tell the children that they are up to date.
    log.flush();           // The progress must be in the same batch as the changes that it counts.
  }
}

}  // namespace khazana::core

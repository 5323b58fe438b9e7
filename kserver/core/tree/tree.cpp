#include "kserver/core/tree/tree.h"

#include <algorithm>
#include <utility>
#include "kserver/core/tree/parent_choice.h"
#include "schema/rare_path.h"
#include "schema/require.h"

namespace khazana::core {
namespace {

constexpr Duration kDelayedJoinTimeout = std::chrono::seconds(1);

bool includes(const std::vector<ServerId>& servers, ServerId server) {
  return std::ranges::find(servers, server) != servers.end();
}

}  // namespace

ServerId Tree::root() const { return path_.empty() ? copy_.context.self() : path_.front(); }

bool Tree::is_neighbour(ServerId server) const {
  return server != ServerId::none && (server == parent() || children_.contains(server));
}

ServerId Tree::named_parent() const {
  ServerId named = ServerId::none;
  if (const std::string& name = copy_.attributes().parent; !name.empty() && !copy_.is_home()) {
    // A server that has left may have passed its name to a new one, so prefer the one that has a link.
    for (const auto& [id, info] : copy_.context.peers.all()) {
      named = info.name == name && (named == ServerId::none || copy_.links.find(id) != nullptr) ? id : named;
    }
  }
  return named;
}

bool Tree::is_finished() const {
  return copy_.log.metadata().removed && !copy_.log.is_superseded() && copy_.tentative.empty() &&
         copy_.in_flight.empty() && retainers_ == 0 && children_.empty();
}

void Tree::retain() {
  ++retainers_;
  copy_.wake();
}

void Tree::release() {
  require(retainers_ > 0, "a tree is released only after it was retained");
  --retainers_;
  copy_.wake();
}

peer::Position Tree::position() const {
  peer::Position position{path_,
                          !copy_.cut_off_since(),
                          {children_.begin(), children_.end()},
                          {surplus_.begin(), surplus_.end()},
                          closing_ || surplus_.contains(shed_)};
  position.path.push_back(copy_.context.self());
  return position;
}

ServerId Tree::farthest_child() const {
  ServerId farthest = ServerId::none;
  for (const ServerId child : children_) {
    if (!surplus_.contains(child) && !named_by_.contains(child) &&
        copy_.round_trip_to(child) >= copy_.round_trip_to(farthest)) {
      farthest = child;
    }
  }
  return farthest;
}

/// The server that this copy's `parent` attribute names belongs above it, unless this copy is cut off.
bool Tree::belongs_above(ServerId joiner) const { return joiner == named_parent() && !copy_.cut_off_since(); }

bool Tree::has_room_for(ServerId joiner, bool by_name) const {
  if (by_name || belongs_above(joiner)) {
    return by_name;
  }
  const std::uint64_t fanout = copy_.attributes().fanout;
  const PeerLink* link = copy_.links.find(joiner);
  return children_.size() < fanout || (children_.size() == fanout && link != nullptr && link->meter().is_timed() &&
                                       displaces(link->meter().round_trip(), copy_.round_trip_to(farthest_child())));
}

bool Tree::room_is_in_doubt(bool by_name) const {
  const PeerLink* farthest = copy_.links.find(farthest_child());
  return !by_name && children_.size() >= copy_.attributes().fanout &&
         (farthest == nullptr || !farthest->has_enough_samples());
}

bool Tree::goes_above(const peer::Join& join) const {
  const auto rank = [&](ServerId root) { return root == copy_.log.metadata().home ? ServerId::none : root; };
  return root() != join.root && (copy_.log.version() != join.version || rank(root()) < rank(join.root));
}

std::optional<peer::Decline> Tree::reason_to_decline(ServerId from, const peer::Join& join) {
  const CommitLog& log = copy_.log;
  if (!log.exists()) {
    return peer::Decline{peer::DeclineReason::no_copy};
  }
  const peer::Decline unfit{peer::DeclineReason::unfit, {log.metadata().home}};
  if (includes(path_, from) || copy_.is_forked() || closing_) {
    return unfit;
  }
  if (log.progress().partial_catalog && !copy_.links.has_feature(from, Feature::partial_catalogs)) {
    copy_.needs_whole_catalog = true;
    return unfit;
  }
  // Two copies that move under each other at once would make a loop, so the one with the higher id declines.
  if (join.moving && (copy_.cut_off_since() || (pending_parent() != ServerId::none && from < copy_.context.self()))) {
    return unfit;
  }
  if (!log.contains(join.version.number != 0 ? join.version : join.at_least)) {
    if (copy_.is_home() || (join.version.number != 0 && join.term < term_of(log.metadata()))) {
      rare_path<"tree: a forked copy was accepted">();
      return std::nullopt;
    }
    // Either history has forked, or this copy is behind the joiner. A refresh from the home will show which.
    if (!copy_.cut_off_since()) {
      listener_.on_joiner_ahead();
    }
    return unfit;
  }
  if (copy_.cut_off_since() && !goes_above(join)) {
    return unfit;
  }
  // Declining in doubt costs little: the joiner tries again as long as this copy advertises room.
  if ((!has_room_for(from, join.want.by_name) || room_is_in_doubt(join.want.by_name)) && !join.insist) {
    return peer::Decline{peer::DeclineReason::full,
                         belongs_above(from) ? path_ : std::vector(children_.begin(), children_.end())};
  }
  return std::nullopt;
}

void Tree::on_join(ServerId from, const peer::Join& join) {
  if (children_.contains(from)) {
    on_gone(from);
  }
  delayed_joins_.erase(from);
  if (join.moving && !copy_.cut_off_since() && copy_.log.may_reach(join.version)) {
    rare_path<"tree: a join waited for the parent to catch up">();
    delayed_joins_[from] = {join, copy_.context.now() + kDelayedJoinTimeout};
  } else {
    answer_join(from, join);
  }
}

void Tree::answer_join(ServerId from, const peer::Join& join) {
  if (std::optional<peer::Decline> decline = reason_to_decline(from, join)) {
    return copy_.send(from, std::move(*decline));
  }
  require(from != parent() && !children_.contains(from), "a server is a neighbour in one way only");
  require(copy_.log.exists() && !copy_.is_forked(), "a parent has a history to give");
  children_.insert(from);
  on_want(from, join.want);
  copy_.send(from, peer::Accept{position(), copy_.log.epochs(), copy_.log.version(), copy_.tentative.vector().ids()});
  listener_.on_child_joined(from, join);
  announce(from);
  copy_.wake();
}

void Tree::on_want(ServerId child, const peer::Want& want) {
  require(children_.contains(child), "only a child's wants are recorded");
  if (want.by_name) {
    named_by_.insert(child);
  } else {
    named_by_.erase(child);
  }
}

void Tree::send_join(ServerId server, bool insist, bool moving, bool idle) {
  require(pending_parent_ == ServerId::none, "a copy asks to join one server at a time");
  pending_parent_ = server;
  peer::Want want = listener_.current_want();
  want.by_name = server == named_parent();
  copy_.send(server, peer::Join{.version = copy_.log.version(),
                                .tentative = copy_.tentative.vector().ids(),
                                .want = want,
                                .root = root(),
                                .insist = insist,
                                .moving = moving,
                                .at_least = copy_.log.local().evicted_at,
                                .term = term_of(copy_.log.metadata()),
                                .idle = idle});
}

void Tree::on_accept(ServerId from, peer::Accept accept) {
  require(!copy_.is_home(), "the home takes no parent");
  const std::vector<ServerId>& path = accept.position.path;
  if (path.empty() || path.back() != from || includes(path, copy_.context.self()) || children_.contains(from)) {
    return copy_.send(from, peer::Leave{});
  }
  if (const ServerId old = parent(); old != ServerId::none) {
    rare_path<"tree: a copy changed its parent">();
    copy_.send(old, peer::Leave{});
    end_edge_to_parent(old);
  }
  listener_.on_changing_parent(last_parent_);
  note_position(accept.position);
  set_path(std::move(accept.position.path), accept.position.rooted);
  listener_.on_parent_joined(from, accept);
  if (copy_.cut_off_since()) {
    rare_path<"tree: a copy joined a temporary tree">();
  }
  save_hints();
}

void Tree::on_position(peer::Position position) {
  // Two moves at once can make a loop. It shows when the new paths come round.
  if (position.path.empty() || position.path.back() != parent() || includes(position.path, copy_.context.self())) {
    return leave_parent();
  }
  note_position(position);
  if (position.path != path_ || position.rooted == copy_.cut_off_since().has_value()) {
    set_path(std::move(position.path), position.rooted);
  }
  save_hints();
}

void Tree::note_position(peer::Position& position) {
  const bool same_siblings = std::exchange(siblings_, std::move(position.children)) == siblings_;
  const bool was_surplus = std::exchange(is_surplus_, includes(position.surplus, copy_.context.self()));
  const bool was_closing = std::exchange(parent_is_closing_, position.closing);
  if (is_surplus_ && (!was_surplus || !same_siblings || was_closing != parent_is_closing_)) {
    rare_path<"tree: a child was asked to move">();
    listener_.on_asked_to_move();
  }
}

ServerId Tree::home_of_leases() const { return copy_.policy().idle() ? ServerId::none : root(); }

void Tree::set_path(std::vector<ServerId> path, bool rooted) {
  require(!includes(path, copy_.context.self()), "a copy is not on its own path");
  require(path.empty() || !children_.contains(path.back()), "a parent is not a child");
  require(!rooted || !path.empty() || copy_.is_home(), "only the home reaches the home without a parent");
  const ServerId old_home = copy_.cut_off_since() ? ServerId::none : home_of_leases();
  path_ = std::move(path);
  copy_.set_cut_off(!rooted);
  listener_.on_path_changed();
  // Other regions may keep the old route alive, and its heartbeats no longer hold for this one.
  for (const ServerId child : children_) {
    copy_.links.send_revocation(child, {copy_.kid, position()}, old_home);
  }
  copy_.wake();
}

void Tree::announce(ServerId except) {
  for (const ServerId child : children_) {
    if (child != except) {
      copy_.send(child, position());
    }
  }
}

void Tree::save_hints() {
  record::Local local = copy_.log.local();
  if (copy_.log.exists() && !copy_.cut_off_since() && (local.path != path_ || local.siblings != siblings_)) {
    local.path = path_;
    local.siblings = siblings_;
    copy_.log.set_local(std::move(local));
  }
}

void Tree::end_edge_to_parent(ServerId parent) {
  require(parent != ServerId::none, "only an edge that existed ends");
  last_parent_ = parent;
  listener_.on_parent_left(parent);
}

void Tree::on_gone(ServerId neighbour) {
  if (!is_neighbour(neighbour)) {
    return;
  }
  if (neighbour == parent()) {
    set_path({}, false);
    return end_edge_to_parent(neighbour);
  }
  children_.erase(neighbour);
  shed_ = shed_ == neighbour ? ServerId::none : shed_;
  surplus_.erase(neighbour);
  named_by_.erase(neighbour);
  listener_.on_child_left(neighbour);
  copy_.wake();
}

void Tree::on_link_down(ServerId server) {
  delayed_joins_.erase(server);
  on_gone(server);
}

void Tree::set_closing(bool closing) {
  if (std::exchange(closing_, closing) != closing) {
    choose_surplus();
    announce();
    copy_.wake();
  }
}

void Tree::shed(ServerId child) {
  shed_ = children_.contains(child) ? child : ServerId::none;
  copy_.wake();
}

void Tree::choose_surplus() {
  // Children that have been asked to move stay asked, as long as that many must go.
  const std::uint64_t too_many =
      children_.size() - std::min<std::uint64_t>(children_.size(), copy_.attributes().fanout);
  std::erase_if(surplus_, [&](ServerId child) { return named_by_.contains(child); });
  while (surplus_.size() > too_many) {
    surplus_.erase(surplus_.begin());
  }
  if (shed_ != ServerId::none && !named_by_.contains(shed_)) {
    surplus_.insert(shed_);
  }
  while (surplus_.size() < too_many) {
    const ServerId farthest = farthest_child();
    if (farthest == ServerId::none) {
      break;
    }
    surplus_.insert(farthest);
  }
  surplus_ = closing_ ? children_ : surplus_;
  require(std::ranges::includes(children_, surplus_), "only children are asked to move");
}

std::optional<Time> Tree::settle() {
  std::optional<Time> next;
  for (auto at = delayed_joins_.begin(); at != delayed_joins_.end();) {
    if (copy_.log.may_reach(at->second.join.version) && copy_.context.now() < at->second.timeout) {
      listener_.on_joiner_ahead();
      policies::keep_earliest(next, (at++)->second.timeout);
    } else {
      const auto delayed = delayed_joins_.extract(at++);
      answer_join(delayed.key(), delayed.mapped().join);
    }
  }
  if (!surplus_.empty() || shed_ != ServerId::none || children_.size() > copy_.attributes().fanout) {
    const std::set<ServerId> before = surplus_;
    choose_surplus();
    if (surplus_ != before) {
      announce();
    }
  }
  return next;
}

void Tree::on_home_moved() {
  // A former home counts as cut off from this moment.
  copy_.set_cut_off(false);
  set_path({}, copy_.is_home());
}

void Tree::leave_parent() {
  if (const ServerId old = parent(); old != ServerId::none) {
    copy_.send(old, peer::Leave{});
    on_gone(old);
  }
}

void Tree::dismiss_children() {
  for (const auto& [joiner, delayed] : std::exchange(delayed_joins_, {})) {
    copy_.send(joiner, peer::Decline{peer::DeclineReason::unfit});
  }
  while (!children_.empty()) {
    copy_.links.send_revocation(*children_.begin(), {copy_.kid, peer::Leave{.as_child = false}}, home_of_leases());
    on_gone(*children_.begin());
  }
}

}  // namespace khazana::core

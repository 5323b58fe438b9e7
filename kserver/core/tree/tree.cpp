#include "kserver/core/tree/tree.h"

#include <algorithm>
#include <utility>

#include "kserver/core/region/copy.h"

namespace khazana::core {
namespace {

constexpr Duration kEarlyJoinTimeout = std::chrono::seconds(1);

bool includes(const std::vector<ServerId>& servers, ServerId server) {
  return std::ranges::find(servers, server) != servers.end();
}

}  // namespace

Tree::Tree(Copy& copy) : copy_(copy), cut_off_since_(copy.context.now()) {}

ServerId Tree::root() const { return path_.empty() ? copy_.context.self() : path_.front(); }

bool Tree::is_neighbour(ServerId server) const {
  return server != ServerId::none && (server == parent() || children_.contains(server));
}

std::optional<Time> Tree::cut_off_since() const { return copy_.is_home() ? std::nullopt : cut_off_since_; }

peer::Position Tree::position() const {
  peer::Position position{path_,
                          !cut_off_since(),
                          {children_.begin(), children_.end()},
                          {surplus_.begin(), surplus_.end()},
                          closing_ || surplus_.contains(shed_)};
  position.path.push_back(copy_.context.self());
  return position;
}

ServerId Tree::farthest_child() const {
  ServerId farthest = ServerId::none;
  for (const ServerId child : children_) {
    if (!surplus_.contains(child) && !copy_.sender.was_chosen_by_name(child) &&
        copy_.round_trip_to(child) >= copy_.round_trip_to(farthest)) {
      farthest = child;
    }
  }
  return farthest;
}

/// Its named parent does, unless there is nothing above.
bool Tree::belongs_above(ServerId joiner) const { return joiner == copy_.optimizer.named_parent() && !cut_off_since(); }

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

peer::Located Tree::located_by(ServerId asker, bool by_name) const {
  const CommitLog& log = copy_.log;
  peer::Located located{.has_copy = true,
                        .version = log.version(),
                        .term = term_of(log.metadata()),
                        .missing_bytes = log.missing_bytes()};
  const std::optional<ParentCost> cost = copy_.is_home() ? ParentCost{} : copy_.optimizer.present_cost();
  if (cost && !cut_off_since() && !closing_) {
    located.path = position().path;
    located.distance = cost->distance + cost->link;
    located.has_room = has_room_for(asker, by_name);
  }
  if (!located.has_room) {
    located.children = {children_.begin(), children_.end()};
  }
  return located;
}

bool Tree::goes_above(const peer::Join& join) const {
  const auto rank = [&](ServerId root) { return root == copy_.log.metadata().home ? ServerId::none : root; };
  return root() != join.root && (copy_.log.version() != join.version || rank(root()) < rank(join.root));
}

std::optional<peer::Decline> Tree::objection(ServerId from, const peer::Join& join) {
  const CommitLog& log = copy_.log;
  if (!log.exists()) {
    return peer::Decline{peer::DeclineReason::no_copy};
  }
  const peer::Decline unfit{peer::DeclineReason::unfit, {log.metadata().home}};
  if (includes(path_, from) || copy_.apply_queue.is_forked() || closing_) {
    return unfit;
  }
  // Of copies that are moving under each other, one has the highest id, and turns the other away.
  if (join.moving && (cut_off_since() || (copy_.search.asking() != ServerId::none && from < copy_.context.self()))) {
    return unfit;
  }
  if (!log.contains(join.version.number != 0 ? join.version : join.at_least)) {
    if (copy_.is_home() || (join.version.number != 0 && join.term < term_of(log.metadata()))) {
      return std::nullopt;  // History has forked.
    }
    // Either it has, or this copy is behind the joiner. Only the home can tell.
    if (!cut_off_since()) {
      copy_.refresher.seek(copy_.context.now());
    }
    return unfit;
  }
  if (cut_off_since() && !goes_above(join)) {
    return unfit;
  }
  // While the room is offered, a joiner that is turned away comes back.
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
  early_joins_.erase(from);
  if (join.moving && !cut_off_since() && copy_.log.may_reach(join.version)) {
    early_joins_[from] = {join, copy_.context.now() + kEarlyJoinTimeout};
  } else {
    answer_join(from, join);
  }
}

void Tree::answer_join(ServerId from, const peer::Join& join) {
  if (std::optional<peer::Decline> decline = objection(from, join)) {
    return copy_.send(from, std::move(*decline));
  }
  children_.insert(from);
  copy_.send(from, peer::Accept{position(), copy_.log.epochs(), copy_.log.version(), copy_.tentative.vector().ids()});
  copy_.anti_entropy.add_edge(from, join.tentative);
  copy_.sender.add_child(from, join);
  copy_.policy().on_child_joined(from);
  announce(from);
  copy_.wake();
}

void Tree::on_accept(ServerId from, peer::Accept accept) {
  const std::vector<ServerId>& path = accept.position.path;
  if (path.empty() || path.back() != from || includes(path, copy_.context.self()) || children_.contains(from)) {
    return copy_.send(from, peer::Leave{});
  }
  if (const ServerId old = parent(); old != ServerId::none) {
    copy_.send(old, peer::Leave{});
    end_edge_to_parent(old);
  }
  copy_.freshness.end_lease();
  if (last_parent_ != ServerId::none) {
    copy_.optimizer.on_left(last_parent_);
  }
  take_place(accept.position);
  move_to(std::move(accept.position.path), accept.position.rooted);
  copy_.anti_entropy.add_edge(from, accept.tentative);
  copy_.apply_queue.on_attached(accept);
  copy_.refresher.on_attached();
  save_hints();
}

void Tree::on_position(peer::Position position) {
  // Two moves at once can make a loop. It shows when the new paths come round.
  if (position.path.empty() || position.path.back() != parent() || includes(position.path, copy_.context.self())) {
    return leave_parent();
  }
  take_place(position);
  if (position.path != path_ || position.rooted == cut_off_since_.has_value()) {
    move_to(std::move(position.path), position.rooted);
  }
  save_hints();
}

void Tree::take_place(peer::Position& position) {
  const bool same_siblings = std::exchange(siblings_, std::move(position.children)) == siblings_;
  const bool was_surplus = std::exchange(is_surplus_, includes(position.surplus, copy_.context.self()));
  const bool was_closing = std::exchange(parent_is_closing_, position.closing);
  if (is_surplus_ && (!was_surplus || !same_siblings || was_closing != parent_is_closing_)) {
    copy_.optimizer.look_soon();
  }
}

void Tree::move_to(std::vector<ServerId> path, bool rooted) {
  // The new route's heartbeats say nothing of this region until the parent has caught up by it.
  copy_.freshness.set_parent_behind(true);
  path_ = std::move(path);
  cut_off_since_ = rooted ? std::nullopt : std::optional(cut_off_since_.value_or(copy_.context.now()));
  copy_.freshness.follow_route();
  copy_.sender.on_moved();
  copy_.optimizer.on_new_path();
  announce();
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
  if (copy_.log.exists() && !cut_off_since() && (local.path != path_ || local.siblings != siblings_)) {
    local.path = path_;
    local.siblings = siblings_;
    copy_.log.set_local(std::move(local));
  }
}

void Tree::end_edge_to_parent(ServerId parent) {
  last_parent_ = parent;
  copy_.freshness.set_parent_behind(true);
  copy_.apply_queue.on_detached();
  copy_.host.on_parent_left();
  copy_.anti_entropy.remove_edge(parent);
  copy_.rpc.on_edge_ended(parent);
}

void Tree::on_gone(ServerId neighbour) {
  if (!is_neighbour(neighbour)) {
    return;
  }
  if (neighbour == parent()) {
    move_to({}, false);
    return end_edge_to_parent(neighbour);
  }
  children_.erase(neighbour);
  shed_ = shed_ == neighbour ? ServerId::none : shed_;
  surplus_.erase(neighbour);
  copy_.sender.remove_child(neighbour);
  copy_.policy().on_child_left(neighbour);
  copy_.anti_entropy.remove_edge(neighbour);
  copy_.rpc.on_edge_ended(neighbour);
  copy_.wake();
}

void Tree::on_link_down(ServerId server) {
  early_joins_.erase(server);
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
  // Those that have been asked stay so, for as long as that many must go.
  const std::uint64_t too_many =
      children_.size() - std::min<std::uint64_t>(children_.size(), copy_.attributes().fanout);
  std::erase_if(surplus_, [&](ServerId child) { return copy_.sender.was_chosen_by_name(child); });
  while (surplus_.size() > too_many) {
    surplus_.erase(surplus_.begin());
  }
  if (shed_ != ServerId::none && !copy_.sender.was_chosen_by_name(shed_)) {
    surplus_.insert(shed_);
  }
  while (surplus_.size() < too_many && farthest_child() != ServerId::none) {
    surplus_.insert(farthest_child());
  }
  surplus_ = closing_ ? children_ : surplus_;
}

std::optional<Time> Tree::settle() {
  std::optional<Time> next;
  for (auto at = early_joins_.begin(); at != early_joins_.end();) {
    if (copy_.log.may_reach(at->second.join.version) && copy_.context.now() < at->second.timeout) {
      copy_.refresher.seek(copy_.context.now());
      policies::keep_earliest(next, (at++)->second.timeout);
    } else {
      const auto early = early_joins_.extract(at++);
      answer_join(early.key(), early.mapped().join);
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
  cut_off_since_.reset();
  move_to({}, copy_.is_home());
  copy_.freshness.end_lease();
}

void Tree::leave_parent() {
  if (const ServerId old = parent(); old != ServerId::none) {
    copy_.send(old, peer::Leave{});
    on_gone(old);
  }
}

void Tree::dismiss_children() {
  for (const auto& [joiner, early] : std::exchange(early_joins_, {})) {
    copy_.send(joiner, peer::Decline{peer::DeclineReason::unfit});
  }
  while (!children_.empty()) {
    copy_.send(*children_.begin(), peer::Leave{.as_child = false});
    on_gone(*children_.begin());
  }
}

}  // namespace khazana::core

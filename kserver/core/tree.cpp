#include "kserver/core/tree.h"

#include <algorithm>
#include <utility>

#include "kserver/core/copy.h"

namespace khazana::core {
namespace {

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
  peer::Position position{path_, !cut_off_since(), {children_.begin(), children_.end()}};
  position.path.push_back(copy_.context.self());
  return position;
}

std::optional<peer::Decline> Tree::objection(ServerId from, const peer::Join& join) {
  const Ledger& ledger = copy_.ledger;
  if (!ledger.exists()) {
    return peer::Decline{peer::DeclineReason::no_copy};
  }
  const peer::Decline unfit{peer::DeclineReason::unfit, {ledger.head().home}};
  if (includes(path_, from) || copy_.inbox.is_forked()) {
    return unfit;
  }
  if (!ledger.contains(join.version)) {
    // Either this copy is behind the joiner, or history has forked. Only the home can tell.
    if (!copy_.is_home() && !cut_off_since()) {
      copy_.refresher.seek(copy_.context.now());
    }
    return copy_.is_home() ? std::nullopt : std::optional(unfit);
  }
  if (cut_off_since() && !(root() != join.root && (ledger.version() != join.version || root() < join.root))) {
    return unfit;
  }
  if (children_.size() >= copy_.attributes().fanout && !join.insist) {
    return peer::Decline{peer::DeclineReason::full, {children_.begin(), children_.end()}};
  }
  return std::nullopt;
}

void Tree::on_join(ServerId from, const peer::Join& join) {
  if (children_.contains(from)) {
    on_gone(from);
  }
  if (std::optional<peer::Decline> decline = objection(from, join)) {
    return copy_.send(from, std::move(*decline));
  }
  children_.insert(from);
  copy_.send(from,
             peer::Accept{position(), copy_.ledger.epochs(), copy_.ledger.version(), copy_.tentative.vector().ids()});
  copy_.exchange.add_edge(from, join.tentative);
  copy_.feed.add_child(from, join);
  copy_.policy().on_child_joined(from);
  announce(from);
}

void Tree::on_accept(ServerId from, peer::Accept accept) {
  const std::vector<ServerId>& path = accept.position.path;
  if (path.empty() || path.back() != from || includes(path, copy_.context.self()) || children_.contains(from)) {
    return copy_.send(from, peer::Leave{});
  }
  leave_parent();
  copy_.freshness.end_lease();
  siblings_ = std::move(accept.position.children);
  move_to(std::move(accept.position.path), accept.position.rooted);
  copy_.exchange.add_edge(from, accept.tentative);
  copy_.inbox.on_attached(accept);
  copy_.refresher.on_attached();
  save_hints();
}

void Tree::on_position(peer::Position position) {
  // Two moves at once can make a loop. It shows when the new paths come round.
  if (position.path.empty() || position.path.back() != parent() || includes(position.path, copy_.context.self())) {
    return leave_parent();
  }
  siblings_ = std::move(position.children);
  if (position.path != path_ || position.rooted == cut_off_since_.has_value()) {
    move_to(std::move(position.path), position.rooted);
  }
  save_hints();
}

void Tree::move_to(std::vector<ServerId> path, bool rooted) {
  // The new route's heartbeats say nothing of this region until the parent has caught up by it.
  copy_.freshness.set_parent_behind(true);
  path_ = std::move(path);
  cut_off_since_ = rooted ? std::nullopt : std::optional(cut_off_since_.value_or(copy_.context.now()));
  copy_.freshness.follow_route();
  copy_.feed.on_moved();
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
  record::Local local = copy_.ledger.local();
  if (copy_.ledger.exists() && !cut_off_since() && (local.path != path_ || local.siblings != siblings_)) {
    local.path = path_;
    local.siblings = siblings_;
    copy_.ledger.set_local(std::move(local));
  }
}

void Tree::on_gone(ServerId neighbour) {
  if (!is_neighbour(neighbour)) {
    return;
  }
  if (neighbour == parent()) {
    move_to({}, false);
    copy_.inbox.on_detached();
    copy_.host.on_parent_left();
  } else {
    children_.erase(neighbour);
    copy_.feed.remove_child(neighbour);
    copy_.policy().on_child_left(neighbour);
  }
  copy_.exchange.remove_edge(neighbour);
  copy_.calls.on_edge_ended(neighbour);
  copy_.wake();
}

void Tree::leave_parent() {
  if (const ServerId old = parent(); old != ServerId::none) {
    copy_.send(old, peer::Leave{});
    on_gone(old);
  }
}

void Tree::dismiss_children() {
  while (!children_.empty()) {
    copy_.send(*children_.begin(), peer::Leave{.as_child = false});
    on_gone(*children_.begin());
  }
}

}  // namespace khazana::core

#pragma once

/// A copy's place in its region's tree: its parent, its path from the root, and its children. The root is the home.
///
/// A copy sends a Join, and the server that it asks accepts or declines. No copy takes a parent whose path contains it.
/// Two moves at once can still make a loop, which breaks when the new paths come round.
///
/// Copies that cannot reach the home form a temporary tree. A copy joins only one whose history includes its own, so
/// the root is the copy with the latest commit. Ties go to an outgoing home, then to the lowest server id.

#include <cstdint>
#include <map>
#include <optional>
#include <set>
#include <vector>

#include "kserver/core/state/copy_state.h"
#include "schema/peer_messages.h"

namespace khazana::core {

class Tree {
 public:
  /// Hears of each change during the call that makes it.
  class Listener {
   public:
    /// The Accept has been sent.
    virtual void on_child_joined(ServerId child, const peer::Join& join) = 0;
    virtual void on_child_left(ServerId child) = 0;
    /// A new parent has accepted, and the path is about to change. `former` is none for the first parent.
    virtual void on_changing_parent(ServerId former) = 0;
    virtual void on_parent_joined(ServerId parent, const peer::Accept& accept) = 0;
    virtual void on_parent_left(ServerId parent) = 0;
    /// The children have yet to be told.
    virtual void on_path_changed() = 0;
    /// The parent has asked this copy to find another.
    virtual void on_asked_to_move() = 0;
    /// A server that wants to join may have commits that this copy lacks.
    virtual void on_joiner_ahead() = 0;
    /// What to ask of a parent in a Join.
    [[nodiscard]] virtual peer::Want current_want() const = 0;

   protected:
    ~Listener() = default;
  };

  Tree(CopyState& copy, Listener& listener) : copy_(copy), listener_(listener) {}

  [[nodiscard]] ServerId parent() const { return path_.empty() ? ServerId::none : path_.back(); }
  /// From the root down to the parent.
  [[nodiscard]] const std::vector<ServerId>& path() const { return path_; }
  [[nodiscard]] ServerId root() const;
  [[nodiscard]] const std::set<ServerId>& children() const { return children_; }
  [[nodiscard]] const std::vector<ServerId>& siblings() const { return siblings_; }
  [[nodiscard]] bool is_neighbour(ServerId server) const;
  /// The server that the copy's `parent` attribute names, or none.
  [[nodiscard]] ServerId named_parent() const;
  /// The server that has been sent a Join and has not answered, or none.
  [[nodiscard]] ServerId pending_parent() const { return pending_parent_; }
  /// With `by_name`, the joiner's `parent` attribute names this server, and the fanout does not limit it.
  [[nodiscard]] bool has_room_for(ServerId joiner, bool by_name) const;

  /// The parent has asked this copy to find another.
  [[nodiscard]] bool is_surplus() const { return is_surplus_; }
  [[nodiscard]] bool parent_is_closing() const { return parent_is_closing_; }
  [[nodiscard]] bool is_closing() const { return closing_; }
  /// A copy that is closing takes no new child, and asks those that it has to move.
  void set_closing(bool closing);
  /// Asks this one child to move. With none, stops asking.
  void shed(ServerId child);

  /// The region has been removed, and the copy has nothing left to pass on, so it needs no tree.
  [[nodiscard]] bool is_finished() const;
  /// Keeps a removed copy in its tree, until `release` has been called as often.
  void retain();
  void release();
  /// Asks the copy not to change a working parent before `time`.
  void keep_parent_until(Time time) { keeps_parent_until_ = time; }
  [[nodiscard]] bool must_keep_parent() const { return copy_.context.now() < keeps_parent_until_; }

  /// With `insist`, `server` takes this copy even if it is full. With `moving`, the copy has a working parent. With
  /// `idle`, no request waits for the answer.
  void send_join(ServerId server, bool insist, bool moving, bool idle);
  /// The pending parent has answered, or its link has ended.
  void end_join() { pending_parent_ = ServerId::none; }
  /// Takes `from` as the parent. It answers a Join that is still wanted.
  void on_accept(ServerId from, peer::Accept accept);
  void on_position(peer::Position position);
  void on_join(ServerId from, const peer::Join& join);
  void on_want(ServerId child, const peer::Want& want);
  /// The edge has ended from the other side.
  void on_gone(ServerId neighbour);
  void on_link_down(ServerId server);
  /// This copy has become the home, or has ceased to be it. It has no parent.
  void on_home_moved();

  void leave_parent();
  /// Sends away the children, and those that are waiting to join.
  void dismiss_children();
  /// Answers the Joins that were waiting, and picks the children that must move. Returns when to call it again.
  std::optional<Time> settle();
  /// Stores the path and the siblings, which are the first servers to try after a restart.
  void save_hints();

 private:
  /// A Join from a copy that is ahead of this one. It is answered when this one has caught up, or at the timeout.
  struct DelayedJoin {
    peer::Join join;
    Time timeout;
  };

  void answer_join(ServerId from, const peer::Join& join);
  /// Nothing if the Join can be accepted.
  [[nodiscard]] std::optional<peer::Decline> reason_to_decline(ServerId from, const peer::Join& join);
  [[nodiscard]] bool belongs_above(ServerId joiner) const;
  /// Whether there is room only in place of a child whose round trip has too few samples to be trusted.
  [[nodiscard]] bool room_is_in_doubt(bool by_name) const;
  /// Among the children that did not name this server and are not yet surplus. None if there is no such child.
  [[nodiscard]] ServerId farthest_child() const;
  /// In a temporary tree: whether this copy outranks a joiner whose history it includes.
  [[nodiscard]] bool goes_above(const peer::Join& join) const;
  void choose_surplus();
  void note_position(peer::Position& position);
  void end_edge_to_parent(ServerId parent);
  [[nodiscard]] peer::Position position() const;
  /// The home under whose leases the children may hold something. None if the policy has granted nothing.
  [[nodiscard]] ServerId home_of_leases() const;
  void set_path(std::vector<ServerId> path, bool rooted);
  /// Sends this copy's position to its children.
  void announce(ServerId except = ServerId::none);

  CopyState& copy_;
  Listener& listener_;
  std::vector<ServerId> path_;
  std::vector<ServerId> siblings_;
  std::set<ServerId> children_;
  std::set<ServerId> named_by_;  ///< The children whose `parent` attribute names this server.
  std::set<ServerId> surplus_;   ///< The children that have been asked to move.
  ServerId shed_ = ServerId::none;
  ServerId pending_parent_ = ServerId::none;
  ServerId last_parent_ = ServerId::none;  ///< Of the edge that ended last.
  std::map<ServerId, DelayedJoin> delayed_joins_;
  Time keeps_parent_until_ = Time::min();
  std::uint32_t retainers_ = 0;
  bool closing_ = false;
  bool is_surplus_ = false;
  bool parent_is_closing_ = false;
};

}  // namespace khazana::core

#pragma once

#include <map>
#include <optional>
#include <set>
#include <vector>

#include "schema/peer_messages.h"

namespace khazana::core {

using namespace schema;  // NOLINT(google-build-using-namespace): the model is this layer's vocabulary.

class Copy;

/// A copy's place in its region's tree: its parent, its path and its children.
///
/// Copies that cannot reach the home form provisional trees. A copy joins only one whose history includes its own,
/// so the newest copy ends up as the root, and of equals, a home that is being replaced or else the lowest id.
class Tree {
 public:
  explicit Tree(Copy& copy);

  [[nodiscard]] ServerId parent() const { return path_.empty() ? ServerId::none : path_.back(); }
  /// From the root down to the parent.
  [[nodiscard]] const std::vector<ServerId>& path() const { return path_; }
  [[nodiscard]] ServerId root() const;
  [[nodiscard]] const std::set<ServerId>& children() const { return children_; }
  [[nodiscard]] const std::vector<ServerId>& siblings() const { return siblings_; }
  [[nodiscard]] bool is_neighbour(ServerId server) const;
  /// Nothing at the home, or while there is a path to it.
  [[nodiscard]] std::optional<Time> cut_off_since() const;

  /// Its parent has asked it to find another.
  [[nodiscard]] bool is_surplus() const { return is_surplus_; }
  [[nodiscard]] bool parent_is_closing() const { return parent_is_closing_; }
  [[nodiscard]] bool is_closing() const { return closing_; }
  /// While it is closing it takes no child, and asks those that it has to go.
  void set_closing(bool closing);
  /// Asks this one child to go. With none, stops asking.
  void shed(ServerId child);

  [[nodiscard]] peer::Located located_by(ServerId asker, bool by_name) const;
  void on_join(ServerId from, const peer::Join& join);
  /// `from` answers a Join that is still wanted.
  void on_accept(ServerId from, peer::Accept accept);
  void on_position(peer::Position position);
  /// The edge has ended from the other side, or with its link.
  void on_gone(ServerId neighbour);

  /// This copy has become the home, or has ceased to be it. It has no parent.
  void on_home_moved();

  void leave_parent();
  /// And those that are waiting to join.
  void dismiss_children();
  void on_link_down(ServerId server);
  std::optional<Time> settle();

  /// Puts the path and the siblings on disk, where they are the first hints after a restart.
  void save_hints();

 private:
  /// A copy that is moving is ahead of this one, which is catching up.
  struct EarlyJoin {
    peer::Join join;
    Time timeout;
  };

  void answer_join(ServerId from, const peer::Join& join);
  [[nodiscard]] bool belongs_above(ServerId joiner) const;
  [[nodiscard]] bool has_room_for(ServerId joiner, bool by_name) const;
  /// Whether the room that it offers is that of a child who may not be as far as it seems.
  [[nodiscard]] bool room_is_in_doubt(bool by_name) const;
  /// Of those that chose it freely and are not yet surplus. None if there is none.
  [[nodiscard]] ServerId farthest_child() const;
  /// Whether a joiner that this copy's history includes should be below it in a provisional tree.
  [[nodiscard]] bool goes_above(const peer::Join& join) const;
  void choose_surplus();
  void take_place(peer::Position& position);
  void end_edge_to_parent(ServerId parent);
  [[nodiscard]] std::optional<peer::Decline> objection(ServerId from, const peer::Join& join);
  [[nodiscard]] peer::Position position() const;
  void move_to(std::vector<ServerId> path, bool rooted);
  void announce(ServerId except = ServerId::none);

  Copy& copy_;
  std::vector<ServerId> path_;
  std::vector<ServerId> siblings_;
  std::set<ServerId> children_;
  std::set<ServerId> surplus_;
  ServerId shed_ = ServerId::none;
  ServerId last_parent_ = ServerId::none;  ///< Of the edge that ended last.
  std::map<ServerId, EarlyJoin> early_joins_;
  bool closing_ = false;
  bool is_surplus_ = false;
  bool parent_is_closing_ = false;
  std::optional<Time> cut_off_since_;
};

}  // namespace khazana::core

#pragma once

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
/// so the newest copy ends up as the root, and of equals, the one with the lowest id.
class Tree {
 public:
  explicit Tree(Copy& copy);

  [[nodiscard]] ServerId parent() const { return path_.empty() ? ServerId::none : path_.back(); }
  /// From the root down to the parent.
  [[nodiscard]] const std::vector<ServerId>& path() const { return path_; }
  [[nodiscard]] ServerId root() const;
  [[nodiscard]] const std::set<ServerId>& children() const { return children_; }
  [[nodiscard]] bool is_neighbour(ServerId server) const;
  /// Nothing at the home, or while there is a path to it.
  [[nodiscard]] std::optional<Time> cut_off_since() const;

  void on_join(ServerId from, const peer::Join& join);
  /// `from` answers a Join that is still wanted.
  void on_accept(ServerId from, peer::Accept accept);
  void on_position(peer::Position position);
  /// The edge has ended from the other side, or with its link.
  void on_gone(ServerId neighbour);

  void leave_parent();
  void dismiss_children();
  /// Puts the path and the siblings on disk, where they are the first hints after a restart.
  void save_hints();

 private:
  [[nodiscard]] std::optional<peer::Decline> objection(ServerId from, const peer::Join& join);
  [[nodiscard]] peer::Position position() const;
  void move_to(std::vector<ServerId> path, bool rooted);
  void announce(ServerId except = ServerId::none);

  Copy& copy_;
  std::vector<ServerId> path_;
  std::vector<ServerId> siblings_;
  std::set<ServerId> children_;
  std::optional<Time> cut_off_since_;
};

}  // namespace khazana::core

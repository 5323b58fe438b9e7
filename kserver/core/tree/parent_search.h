#pragma once

#include <map>
#include <optional>
#include <set>
#include <vector>

#include "schema/peer_messages.h"

namespace khazana::core {

using namespace schema;  // NOLINT(google-build-using-namespace): the model is this layer's vocabulary.

class Copy;

/// Looks for a parent while a copy has no path to its home. It works in rounds: first the servers that it has hints
/// of, then other peers that say they have a copy. It dials them all at once, and asks to join one at a time.
class ParentSearch {
 public:
  explicit ParentSearch(Copy& copy) : copy_(copy) {}

  void add_hint(ServerId server) { hint_ = server; }
  /// Starts again now, with `server`. With `insist`, that takes it even if it is full.
  void try_first(ServerId server, bool insist = false);
  /// The server whose answer is awaited, if any.
  [[nodiscard]] ServerId asking() const { return asking_; }
  /// Every server has answered, and none has a copy.
  [[nodiscard]] bool found_nowhere() const { return found_nowhere_; }

  /// Asks `server` to be the parent, in place of one that has a path to the home.
  void move_to(ServerId server, bool insist);
  /// The new parent goes on from the version in the Join, so for a moment no commit may become visible.
  [[nodiscard]] bool holds_still() const;

  /// Returns whether the offer should be taken.
  bool on_accept(ServerId from);
  void on_decline(ServerId from, const peer::Decline& decline);
  void on_located(ServerId from, const peer::Located& located);
  void on_link_up();
  void on_link_down(ServerId server);
  std::optional<Time> settle();

 private:
  struct Round {
    std::vector<ServerId> untried;
    std::set<ServerId> listed;
    std::map<ServerId, bool> unlocated;  ///< Peers that have yet to say if they have a copy, and if they were asked.
    std::set<ServerId> redirected_to;
    Time last_listed;
    Time near_until = Time::min();  ///< The hints wait this long for a nearer server to say that it has a copy.
    bool widened = false;
    bool met_a_copy = false;
  };

  [[nodiscard]] bool needs_parent() const;
  void begin_round();
  void add_candidates(const std::vector<ServerId>& servers, bool first);
  std::optional<Time> go_on();
  /// Whom this round asks, now that its hints have failed.
  [[nodiscard]] std::vector<ServerId> take_further_peers();
  /// Returns when to dial again.
  Time locate();
  void locate_nearer_than(ServerId hint);
  void ask(ServerId server, bool insist);
  void end_round();

  Copy& copy_;
  ServerId hint_ = ServerId::none;
  ServerId first_ = ServerId::none;
  ServerId asking_ = ServerId::none;
  ServerId swept_to_ = ServerId::none;
  Version asked_at_;
  std::optional<Time> moving_until_;
  std::optional<Round> round_;
  Time next_round_ = Time::min();
  Duration backoff_{};
  bool insist_ = false;
  bool found_nowhere_ = false;
};

}  // namespace khazana::core

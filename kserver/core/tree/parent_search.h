#pragma once

/// Finds a parent for a copy that has no path to its home.
///
/// The search goes in rounds. A round first tries the servers that the copy has hints of, and then other peers that say
/// they have a copy. It dials them all at once, and sends a Join to one at a time. Each round waits for its place in
/// the server's SearchQueue.

#include <functional>
#include <map>
#include <optional>
#include <set>
#include <utility>
#include <vector>

#include "kserver/core/state/copy_state.h"
#include "kserver/core/tree/tree.h"

namespace khazana::core {

class ParentSearch {
 public:
  /// `awaits_policy` says whether a request is waiting for the copy's policy.
  ParentSearch(CopyState& copy, Tree& tree, std::function<bool()> awaits_policy)
      : copy_(copy), tree_(tree), awaits_policy_(std::move(awaits_policy)), ticket_(copy.links.searches(), copy.kid) {}

  /// A server that may know where the region is.
  void add_hint(ServerId server) { hint_ = server; }
  /// A client is using the copy, so its next round does not wait behind those of idle copies.
  void on_used();
  /// Starts a round now, with `server`. With `insist`, that server takes this copy even if it is full.
  void try_first(ServerId server, bool insist = false);
  /// Every server has answered, and none has a copy.
  [[nodiscard]] bool found_nowhere() const { return found_nowhere_; }
  /// Asks `server` to be the parent, in place of one that works.
  void move_to(ServerId server, bool insist);
  /// Whether such a move is in progress. The new parent goes on from the version in the Join, so meanwhile no commit
  /// may become visible.
  [[nodiscard]] bool is_moving() const;

  /// Returns whether the copy should take `from` as its parent.
  bool on_accept(ServerId from);
  /// `from` has asked to join this copy, and has been answered.
  void on_join(ServerId from, const peer::Join& join);
  void on_decline(ServerId from, const peer::Decline& decline);
  void on_located(ServerId from, const peer::Located& located);
  void on_link_up();
  void on_link_down(ServerId server);

  /// Takes the next step of the search. Returns when to call it again.
  std::optional<Time> settle();

 private:
  struct Round {
    std::vector<ServerId> untried;
    std::set<ServerId> listed;           ///< All that have been candidates in this round.
    std::map<ServerId, bool> unlocated;  ///< Peers that have yet to say if they have a copy, and if they were asked.
    std::set<ServerId> redirected_to;    ///< The children of candidates that were full.
    std::set<ServerId> unfit;            ///< Those that declined, and not because they were full.
    Time last_listed;
    Time near_until = Time::min();  ///< The hints wait this long for a nearer server to say that it has a copy.
    bool widened = false;           ///< The hints have failed, and other peers are being asked.
    bool met_a_copy = false;
  };

  [[nodiscard]] bool needs_parent() const;
  [[nodiscard]] Need need() const;
  /// When the next round may begin. Time::max() if the copy will be woken for it.
  [[nodiscard]] Time take_ticket();
  void begin_round();
  void add_candidates(const std::vector<ServerId>& servers, bool first);
  std::optional<Time> continue_round();
  /// The peers that this round asks once its hints have failed.
  [[nodiscard]] std::vector<ServerId> take_further_peers();
  /// Asks the unlocated peers whether they have a copy. Returns when to dial again.
  Time locate();
  void locate_nearer_than(ServerId hint);
  void ask(ServerId server, bool insist);
  void end_round();

  CopyState& copy_;
  Tree& tree_;
  std::function<bool()> awaits_policy_;
  SearchQueue::Ticket ticket_;
  ServerId hint_ = ServerId::none;
  ServerId first_ = ServerId::none;
  Version asked_at_;  ///< The version in the last Join.
  std::optional<Time> moving_until_;
  std::optional<Round> round_;
  Time next_round_ = Time::min();
  Duration backoff_{};
  bool is_wanted_ = false;  ///< Until the next round ends.
  bool insist_ = false;
  bool found_nowhere_ = false;
};

}  // namespace khazana::core

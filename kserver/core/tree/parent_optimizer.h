#pragma once

/// Moves a copy that has a working parent to a better one. It evaluates other servers only after something has changed,
/// so a tree that is in good shape costs no traffic and no timer.

#include <map>
#include <optional>
#include <set>
#include <string>
#include <vector>

#include "kserver/core/state/copy_state.h"
#include "kserver/core/tree/freshness.h"
#include "kserver/core/tree/parent_choice.h"
#include "kserver/core/tree/parent_search.h"
#include "kserver/core/tree/tree.h"

namespace khazana::core {

class ParentOptimizer {
 public:
  ParentOptimizer(CopyState& copy, Tree& tree, ParentSearch& search, Freshness& freshness)
      : copy_(copy), tree_(tree), search_(search), freshness_(freshness), ticket_(copy.links.searches(), copy.kid) {}

  /// Answers a Locate: what this copy has, and what it would be like as the parent of `asker`.
  [[nodiscard]] peer::Located describe_to(ServerId asker, bool by_name) const;

  void on_reconfigured();
  void on_new_path();
  /// The copy has left `parent` for another.
  void on_left(ServerId parent) { former_parents_.insert(parent); }
  /// The cost of the link to `server` has changed, or its place in the tree.
  void on_cost_changed(ServerId server);
  void on_located(ServerId from, peer::Located located);
  void evaluate_soon();

  /// Takes the next step of an evaluation. Returns when to call it again.
  std::optional<Time> settle();

 private:
  struct Candidate {
    bool asked = false;
    std::optional<peer::Located> answer;
  };

  /// One comparison of the parent with some candidates.
  struct Evaluation {
    std::map<ServerId, Candidate> candidates;
    Time ends;
    bool news = false;  ///< See peer::Locate.
  };

  /// Nothing at the home, or until the link and the route have been measured.
  [[nodiscard]] std::optional<ParentCost> present_cost() const;
  [[nodiscard]] bool may_move() const;
  void schedule_evaluation();
  [[nodiscard]] std::vector<ServerId> all_prospects(ParentCost present) const;
  [[nodiscard]] bool might_be_better(ServerId server, ParentCost present) const;
  void begin_evaluation(ParentCost present);
  /// Returns when to ask again, or nothing if all have answered.
  std::optional<Time> ask_candidates();
  /// Whether the candidate has said that it could be the parent.
  [[nodiscard]] bool is_eligible(ServerId server) const;
  [[nodiscard]] ServerId choose(ParentCost present) const;
  std::optional<Time> decide(ParentCost present);
  std::optional<Time> end_evaluation(bool again);
  void release_former_parents();
  std::optional<Time> advance();

  CopyState& copy_;
  Tree& tree_;
  ParentSearch& search_;
  Freshness& freshness_;
  SearchQueue::Ticket ticket_;  ///< Held through an evaluation, and the move that it may end with.
  std::optional<Time> next_evaluation_;
  std::optional<Evaluation> evaluation_;
  /// If the next evaluation is only because some servers have changed, those servers.
  std::vector<ServerId> changed_servers_;
  Duration backoff_{};
  bool has_news_ = false;
  std::string parent_attribute_;
  std::set<ServerId> former_parents_;  ///< They may still be waiting out the leases that they granted.
};

}  // namespace khazana::core

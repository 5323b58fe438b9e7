#pragma once

#include <map>
#include <optional>
#include <set>
#include <string>
#include <vector>

#include "kserver/core/tree/parent_choice.h"
#include "schema/peer_messages.h"

namespace khazana::core {

using namespace schema;  // NOLINT(google-build-using-namespace): the model is this layer's vocabulary.

class Copy;

/// Moves a copy that has a path to its home to a better parent. It looks for one only when something has changed, so
/// a tree that is in shape costs no traffic and no timer.
class ParentOptimizer {
 public:
  explicit ParentOptimizer(Copy& copy) : copy_(copy) {}

  /// The server that its `parent` attribute names, or none.
  [[nodiscard]] ServerId named_parent() const;
  /// Nothing at the home, or until its link and its route have been measured.
  [[nodiscard]] std::optional<ParentCost> present_cost() const;

  void on_reconfigured();
  void on_new_path();
  /// It has left `parent` for another.
  void on_left(ServerId parent) { former_parents_.insert(parent); }
  /// The link to `server` has changed, or its place in the tree.
  void on_shift(ServerId server);
  void on_located(ServerId from, peer::Located located);
  void look_soon();

  std::optional<Time> settle();

 private:
  struct Candidate {
    bool asked = false;
    std::optional<peer::Located> answer;
  };
  struct Look {
    std::map<ServerId, Candidate> candidates;
    Time ends;
    bool news = false;
  };

  [[nodiscard]] bool may_move() const;
  /// Whether any other parent is better than this one.
  [[nodiscard]] bool must_move() const;
  void schedule_look();
  [[nodiscard]] std::vector<ServerId> all_prospects(ParentCost present) const;
  [[nodiscard]] bool might_be_better(ServerId server, ParentCost present) const;
  void begin_look(ParentCost present);
  /// Returns when to ask again, or nothing if all have answered.
  std::optional<Time> ask_candidates();
  [[nodiscard]] bool is_fit(ServerId server) const;
  [[nodiscard]] ServerId choose(ParentCost present) const;
  std::optional<Time> decide(ParentCost present);
  std::optional<Time> end_look(bool again);
  void release_former_parents();

  Copy& copy_;
  std::optional<Time> next_look_;
  std::optional<Look> look_;
  /// If the next look is only for news of some servers, those.
  std::vector<ServerId> leads_;
  Duration backoff_{};
  bool has_news_ = false;
  std::string parent_attribute_;
  std::set<ServerId> former_parents_;  ///< That may still be waiting out what they granted.
};

}  // namespace khazana::core

#pragma once

#include <map>
#include <optional>
#include <set>

#include "policies/policy.h"
#include "policies/trip/messages.h"

namespace khazana::policies::trip {

/// Takes back the freshness that copies have been given, before the region's policy changes. The home calls down the
/// tree, and each copy that answers serves no more reads on its own. A copy that has dropped out is waited out, unless
/// it answers from another place in the tree.
class RollCall {
 public:
  /// Takes all who were its children before a restart as absent.
  explicit RollCall(Site& site);

  /// At the home: answers `ticket` once no copy can be serving reads on its own, or refuses it before `deadline`.
  void recall_for(Ticket ticket, Time deadline);
  void release(Ticket ticket);

  /// Freshness from before this moment does not count.
  [[nodiscard]] Time void_before() const { return serial_ != 0 && !site_.is_home() ? Time::max() : void_before_; }

  void on_message(ServerId from, const Message& message);
  void on_parent_left();
  void on_child_joined(ServerId child);
  void on_child_left(ServerId child);
  void on_child_released(ServerId child);
  /// The former home answers for the copies that it has made fresh, and is absent until it joins.
  void on_home_moved(ServerId former);
  [[nodiscard]] bool relies_on_former_parent();

  std::optional<Time> advance();
  [[nodiscard]] bool idle();

 private:
  void call(std::uint64_t serial);
  [[nodiscard]] Roll finish_roll();
  std::optional<Time> advance_at_home();
  void forget_expired();
  void save();
  [[nodiscard]] Duration longest_freshness() const;

  Site& site_;
  std::map<ServerId, Time> absent_;
  std::set<ServerId> on_disk_;

  std::uint64_t serial_ = 0;  ///< Of the call that is in force, if any.
  std::set<ServerId> unanswered_;
  std::optional<Roll> roll_;  ///< Until it is complete.
  Time void_before_ = Time::min();
  Time parent_left_at_ = Time::min();

  std::map<Ticket, Time> waiting_;  ///< With when each gives up.
  std::uint64_t last_serial_ = 0;
  Time next_call_;
  Time clear_at_;
};

}  // namespace khazana::policies::trip

#pragma once

/// Before a region's policy changes from trip, the home revokes every copy's right to serve local reads. It waits for
/// acknowledgements, or for those rights to expire. Otherwise a copy could serve an old state for up to `delta` under a
/// policy that promises more.
///
/// The home starts a round by sending Revoke down the tree. A copy that receives it stops serving local reads, passes
/// it on, and answers with Revoked once all its children have. The answer lists the copies below the sender, and the
/// children that left any of them less than `delta` ago, since those may still be serving reads. The change may commit
/// when each such former child has answered from another place in the tree. If one has not, the home repeats the round
/// until it has or its right has expired, and refuses the change just before its deadline.
///
/// When no change waits any more, the home lifts the barrier. A copy that loses its parent lifts it too, and since the
/// change may have committed, trusts only what it hears from the home afterwards. Each copy records its children on
/// disk, so that after a restart it reports them as former children.

#include <map>
#include <optional>
#include <set>

#include "policies/policy.h"
#include "policies/trip/messages.h"

namespace khazana::policies::trip {

class RevocationBarrier {
 public:
  explicit RevocationBarrier(Site& site);

  /// At the home: admits `ticket` once no copy can be serving local reads, or refuses it before `deadline`.
  void admit_after_revoking(Ticket ticket, Time deadline);
  void release(Ticket ticket);

  /// A read may rely on Site::fresh_as_of only if that is not before this moment.
  [[nodiscard]] Time void_before() const { return serial_ != 0 && !site_.is_home() ? Time::max() : void_before_; }

  void on_message(ServerId from, const Message& message);
  void on_parent_left();
  void on_child_joined(ServerId child);
  void on_child_left(ServerId child);
  void on_child_released(ServerId child);
  /// The former home, and the copies below it, may be serving reads. It counts as a former child until it joins.
  void on_home_moved(ServerId former);
  [[nodiscard]] bool relies_on_former_parent();

  std::optional<Time> advance();
  [[nodiscard]] bool idle();

 private:
  /// Serial 0 lifts the barrier.
  void begin_round(std::uint64_t serial);
  [[nodiscard]] Revoked finish_report();
  std::optional<Time> advance_at_home();
  void forget_expired();
  void save();
  /// How long a copy may serve local reads after it last heard from this one.
  [[nodiscard]] Duration longest_freshness() const { return delta_ + drift_allowance(delta_); }

  Site& site_;
  Duration delta_;
  std::map<ServerId, Time> former_children_;  ///< With when the right of each expires.
  std::set<ServerId> on_disk_;

  std::uint64_t serial_ = 0;  ///< Of the latest round, or 0 if the barrier is lifted.
  std::set<ServerId> unanswered_;
  std::optional<Revoked> report_;  ///< This copy's answer, while it is being collected.
  Time void_before_ = Time::min();
  Time parent_left_at_ = Time::min();

  // At the home.
  std::map<Ticket, Time> waiting_;  ///< Changes of policy, with when each gives up.
  std::uint64_t last_serial_ = 0;
  Time next_round_;
  Time clear_at_;  ///< When the last unrevoked right expires, as of the last complete round.
};

}  // namespace khazana::policies::trip

#pragma once

/// Decides when a copy takes commits from its parent. It tells the parent which commits to push, as the `refresh`
/// attribute, the local followers and the children require, and it pulls the rest periodically.

#include <cstdint>
#include <map>
#include <optional>

#include "kserver/core/replication/anti_entropy.h"
#include "kserver/core/replication/commit_sender.h"
#include "kserver/core/state/copy_state.h"
#include "kserver/core/transfer/retention.h"
#include "kserver/core/tree/refresher.h"
#include "kserver/core/tree/tree.h"

namespace khazana::core {

class RefreshSchedule {
 public:
  RefreshSchedule(CopyState& copy, const Tree& tree, Refresher& refresher, const Retention& retention,
                  const AntiEntropy& anti_entropy, const CommitSender& sender);

  /// Has every commit pushed here while there is a listener, and after the last has gone, until `until`.
  void add_listener();
  void remove_listener(Time until);
  /// Has the commits up to `commit` pushed here once it has been made, if that is before `until`.
  void listen_for(std::uint64_t commit, Time until);

  /// What the copy wants of its parent now.
  [[nodiscard]] peer::Want want() const;
  void on_parent_joined();
  /// Tells the parent if that has changed, and starts a pull if one is due. Returns when to call it again.
  std::optional<Time> settle();

 private:
  CopyState& copy_;
  const Tree& tree_;
  Refresher& refresher_;
  const Retention& retention_;
  const AntiEntropy& anti_entropy_;
  const CommitSender& sender_;
  std::optional<peer::Want> declared_;  ///< What the parent was last told.
  std::uint64_t listeners_ = 0;
  Time listened_until_ = Time::min();
  Timer linger_;
  std::map<std::uint64_t, Time> awaited_commits_;
  Time last_pull_ = Time::min();
};

}  // namespace khazana::core

#pragma once

/// How a copy becomes its region's home, and ceases to be it.
///
/// A transfer takes two commits. The home's last commit names the transfer target, and from then on the old home is
/// only the root of a temporary tree. The target fetches the bytes that it lacks and the handover state, and its first
/// commit begins the next term. Both steps are in the region's metadata, so both servers go on after a restart.
///
/// A takeover by force begins a term without the old home. Terms are totally ordered, and a home that hears of a later
/// one steps down. docs/internals/protocols.md has the safety argument.

#include <map>
#include <optional>
#include <vector>

#include "kserver/core/home/backfill.h"
#include "kserver/core/home/sequencer.h"
#include "kserver/core/home/writes.h"
#include "kserver/core/links/term_announcements.h"
#include "kserver/core/replication/policy_host.h"
#include "kserver/core/state/copy_state.h"
#include "kserver/core/transfer/pin_filler.h"
#include "kserver/core/tree/freshness.h"
#include "kserver/core/tree/parent_search.h"
#include "kserver/core/tree/rpc_client.h"
#include "kserver/core/tree/tree.h"

namespace khazana::core {

class HomeTransfer {
 public:
  struct Uses {
    TermAnnouncements& announcements;
    Tree& tree;
    ParentSearch& search;
    Freshness& freshness;
    RpcClient& rpc;
    PinFiller& pin_filler;
    PolicyHost& host;
    Sequencer& sequencer;
    Writes& writes;
    Backfill& backfill;
  };

  HomeTransfer(CopyState& copy, Uses uses);

  /// An operator has asked for this server to become the home, or no longer waits for that.
  void set_requested(bool requested);
  /// Operators' requests for one region run one at a time.
  [[nodiscard]] FifoLock::Slot enqueue();
  /// What other servers have said of their copies while an operator's request was running.
  [[nodiscard]] const std::map<ServerId, peer::Located>& located() const { return located_; }
  void forget_located() { located_.clear(); }
  /// Whether some of the former home's conflicts have yet to arrive.
  [[nodiscard]] bool awaits_conflicts() const;

  /// Becomes the home without the last one's help, in a term later than `greatest`. `place` is as for `begin_term`.
  [[nodiscard]] Status take_over(Term greatest, const std::optional<Place>& place);

  void on_located(ServerId from, const peer::Located& located);
  void on_term_announced(Term term);
  /// Another copy has seen `term` begin.
  void on_later_term(Term term);
  /// Steps down if the log says that this server is no longer the home.
  void on_log_changed();
  /// Starts and stops the background steps of a transfer. Returns when to call it again.
  std::optional<Time> settle();

 private:
  [[nodiscard]] Task<> keep_trying(Task<> (HomeTransfer::*step)());
  /// At the target: fetches what the old home has, and steps up.
  [[nodiscard]] Task<> complete_transfer();
  /// At a new home: commits the tentative updates that it had stored as a copy.
  [[nodiscard]] Task<> commit_stored();
  void step_up(Term term, const std::optional<Place>& place = std::nullopt);
  void step_down();
  [[nodiscard]] std::optional<Time> remind_target();

  CopyState& copy_;
  TermAnnouncements& announcements_;
  Tree& tree_;
  ParentSearch& search_;
  Freshness& freshness_;
  RpcClient& rpc_;
  PinFiller& pin_filler_;
  PolicyHost& host_;
  Sequencer& sequencer_;
  Writes& writes_;
  Backfill& backfill_;
  bool was_home_;
  FifoLock operators_;
  std::map<ServerId, peer::Located> located_;
  std::vector<UpdateId> conflicts_;  ///< The updates that carry the former home's conflicts.
  Time next_reminder_ = Time::min();
  std::optional<Task<>> completing_;
  std::optional<Task<>> committing_;
};

}  // namespace khazana::core

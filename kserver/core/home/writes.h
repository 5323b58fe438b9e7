#pragma once

/// Takes each update one step toward the home. The policy admits it first. Then it is committed if this copy is the
/// home, stored as tentative if the policy lets its writer go on, and otherwise sent to the parent while its writer
/// waits.
///
/// A write whose writer waits keeps three promises on the way:
/// - It commits at most once. It keeps its request id on every try, and the home remembers the outcome.
/// - It fails as "not applied" only if no try can still commit. Otherwise it fails as "outcome unknown".
/// - It commits after the tentative updates that its author had seen, and after its client's earlier pipelined writes.

#include <cstdint>
#include <functional>
#include <map>
#include <optional>
#include <string>
#include <utility>

#include "kserver/core/home/sequencer.h"
#include "kserver/core/replication/anti_entropy.h"
#include "kserver/core/replication/commit_sender.h"
#include "kserver/core/replication/policy_host.h"
#include "kserver/core/runtime/deadline.h"
#include "kserver/core/runtime/scheduler.h"
#include "kserver/core/state/copy_state.h"
#include "kserver/core/state/tentative_queue.h"
#include "kserver/core/tree/freshness.h"
#include "kserver/core/tree/refresher.h"
#include "kserver/core/tree/rpc_client.h"
#include "kserver/core/tree/tree.h"
#include "schema/peer_messages.h"

namespace khazana::core {

/// What is known about other tries of the same request.
struct Attempt {
  bool resent = false;   ///< Another try may be on its way, so only the home can say "not applied".
  bool inquiry = false;  ///< See peer::Submit.
  bool by_path = false;  ///< Another try may have found another region.
};

/// The client's request for which the server makes a write.
struct Requester {
  RequestId request;
  std::uint64_t answered_below = 0;
  bool retry = false;
};

class Writes {
 public:
  struct Uses {
    const Tree& tree;
    Freshness& freshness;
    RpcClient& rpc;
    Refresher& refresher;
    AntiEntropy& anti_entropy;
    const CommitSender& sender;
    PolicyHost& host;
    Sequencer& sequencer;
  };
  /// Keeps a tentative update whose region has been removed, and commits it here as nothing.
  using KeepElsewhere = std::function<Task<>(Proposal proposal, Deadline& deadline)>;

  Writes(CopyState& copy, Uses uses, KeepElsewhere keep_elsewhere);

  /// An update with its author, time and base filled in, as of now.
  [[nodiscard]] Update new_update() const;

  /// Writes an update that was made here. Gives its version, which is visible here by then, or version number 0 if it
  /// was stored as tentative. Updates that are `in_line` keep the order of these calls.
  [[nodiscard]] Task<Version> write(Proposal proposal, Permit session, Attempt attempt, Deadline& deadline);
  /// Writes an update that the server makes itself. Missing parts of its request id are made up.
  [[nodiscard]] Task<Version> write(Update update, Deadline& deadline);
  /// Writes the server's update that decides a client's request. It applies once, however often the client retries.
  [[nodiscard]] Task<Version> write(Update update, Requester requester, Deadline& deadline);
  /// Gives the version that an earlier try of the request made. If that try has not committed, it never will.
  [[nodiscard]] Task<Version> inquire(Requester requester, Deadline& deadline);
  /// Takes a write from a child, whose writer is waiting.
  [[nodiscard]] Task<Version> take_request(ServerId child, peer::Submit submit, Deadline& deadline);
  /// Stores a neighbour's tentative update, or at the home commits it. If the home moves meanwhile, this may end
  /// without having done either, and must then be called again.
  [[nodiscard]] Task<> take_tentative(ServerId neighbour, Proposal proposal, Deadline& deadline);

  /// At a new home: commits the first of the tentative updates that it had stored. Other writes wait for all of those.
  [[nodiscard]] Task<> commit_stored(Deadline& deadline);

  /// Whether this tentative update has been committed, or this server is no longer the one to commit it.
  [[nodiscard]] bool is_past_ordering(UpdateId id) const;

  /// Lets the queued writes go on that can, until the slice is spent.
  void settle();

 private:
  /// Orders the writes that wait to be sent. Among one client's writes, that is the order of arrival.
  using QueuePlace = std::pair<std::uint64_t, std::uint64_t>;

  /// A write whose writer waits, with what its tries have in common.
  struct PendingWrite {
    Proposal proposal;
    policies::WriteContext context;
    Attempt attempt;
    std::uint64_t serial = 0;           ///< Its order of arrival, which it keeps when it is sent again.
    std::uint64_t after_tentative = 0;  ///< Its author had seen the tentative updates up to this serial.
    std::uint32_t takeovers = 0;        ///< How often the home had been replaced by force when a child sent it here.

    [[nodiscard]] QueuePlace place() const { return {after_tentative, serial}; }
  };

  /// The result of one trip toward the home. Nothing means that the write must be admitted again.
  using Outcome = std::optional<Result<Version>>;

  /// Waits until the policy has answered the same client's earlier writes. Later ones wait until the slot is left.
  [[nodiscard]] Task<FifoLock::Slot> enqueue(const Update& update);
  [[nodiscard]] Task<Version> deliver(PendingWrite pending, Permit session, FifoLock::Slot turn, Deadline& deadline);
  /// Whether a retry of it can have committed at a home that has since been replaced. Only its author knows that there
  /// was no retry, so a write is above suspicion only if it came straight from its author after the last takeover.
  [[nodiscard]] bool may_be_late(const PendingWrite& pending) const;
  [[nodiscard]] Result<Version> store_own(Proposal proposal, Permit permit);
  /// Sends an admitted write to the parent, and again for as long as the policy asks for that.
  [[nodiscard]] Task<Outcome> forward(PendingWrite& pending, const Permit& permit, Deadline& deadline);
  /// Sends it once. Gives nothing if the edge ends before the answer.
  [[nodiscard]] Task<Outcome> submit(PendingWrite& pending, std::optional<peer::FencingToken> fencing_token,
                                     Deadline& deadline);
  /// Waits until the tentative updates that must precede the write have committed, and there is a path to the home.
  [[nodiscard]] Task<> wait_in_send_queue(const PendingWrite& pending, Deadline& deadline);
  [[nodiscard]] bool can_forward();
  /// Commits a tentative update that was written under an earlier policy. Unless it only appends, it becomes a
  /// conflict.
  [[nodiscard]] Task<> commit_late(Proposal proposal, Deadline& deadline);

  CopyState& copy_;
  const Tree& tree_;
  Freshness& freshness_;
  RpcClient& rpc_;
  Refresher& refresher_;
  AntiEntropy& anti_entropy_;
  const CommitSender& sender_;
  PolicyHost& host_;
  Sequencer& sequencer_;
  KeepElsewhere keep_elsewhere_;
  std::map<QueuePlace, Future<bool>> send_queue_;
  FifoLocks<ClientId> admission_order_;
  std::uint64_t last_serial_ = 0;
};

}  // namespace khazana::core

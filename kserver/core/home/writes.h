#pragma once

#include <cstdint>
#include <functional>
#include <map>
#include <optional>
#include <string>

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

/// How a write came to be here.
struct Attempt {
  bool resent = false;   ///< Another copy of the request may be on its way, so only the home can say "not applied".
  bool inquiry = false;  ///< See peer::Submit.
  bool by_path = false;  ///< Another try may have found another region.
};

/// The request of a client that a write serves.
struct Requester {
  RequestId request;
  std::uint64_t answered_below = 0;
  bool retry = false;
};

/// Takes each update one step toward the home: past the policy, and then into the tentative queue, to the parent,
/// or into the history.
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

  /// For an update that was written here. Gives its version, which is visible here by then, or number 0 if it is
  /// tentative. Updates that are `in_line` keep the order of these calls.
  [[nodiscard]] Task<Version> write(Proposal proposal, Permit session, Attempt attempt, Deadline& deadline);
  /// For one that the server makes itself. What its request id lacks is made up.
  [[nodiscard]] Task<Version> write(Update update, Deadline& deadline);
  /// For the one of those that decides a client's request, and so must happen once however often that is sent.
  [[nodiscard]] Task<Version> write(Update update, Requester requester, Deadline& deadline);
  /// Gives the version that an earlier try of the request made. If it made none, it never will.
  [[nodiscard]] Task<Version> inquire(Requester requester, Deadline& deadline);
  [[nodiscard]] Task<Version> take_request(ServerId child, peer::Submit submit, Deadline& deadline);
  /// If the home moves meanwhile it may end without having taken it, and must then be called again.
  [[nodiscard]] Task<> take_tentative(ServerId neighbour, Proposal proposal, Deadline& deadline);

  /// At a new home: commits the first of the tentative updates that it had stored. All else waits for those.
  [[nodiscard]] Task<> commit_stored(Deadline& deadline);

  /// Whether there is nothing to do for this tentative update, or no longer at this server.
  [[nodiscard]] bool is_past_ordering(UpdateId id) const;

  void settle();

 private:
  struct Flight {
    Proposal proposal;
    policies::Passage passage;
    Attempt attempt;
    std::uint64_t serial = 0;
    std::uint64_t after_tentative = 0;  ///< Its author had seen these, so they commit first.
  };

  struct Gate {
    std::uint64_t after_tentative = 0;
    Future<bool> opened;
  };

  /// Ends when the same client's earlier writes have got past the policy, which this one must then do too.
  [[nodiscard]] Task<FifoLock::Slot> enqueue(const Update& update);
  [[nodiscard]] Task<Version> deliver(Flight flight, Permit session, FifoLock::Slot turn, Deadline& deadline);
  [[nodiscard]] Result<Version> store_own(Proposal proposal, Permit permit);
  /// Gives its outcome, or nothing if it must pass the policy again.
  [[nodiscard]] Task<std::optional<Result<Version>>> forward(Flight& flight, const Permit& permit, Deadline& deadline);
  /// Sends it once. Gives nothing if the edge ends first.
  [[nodiscard]] Task<std::optional<Result<Version>>> submit(Flight& flight, std::optional<peer::FencingToken> voucher,
                                                            Deadline& deadline);
  [[nodiscard]] Task<> wait_at_gate(const Flight& flight, Deadline& deadline);
  [[nodiscard]] bool can_forward();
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
  std::map<std::uint64_t, Gate> gates_;  ///< Requests that wait to be forwarded, or for a new home, by serial.
  FifoLocks<ClientId> arrivals_;
  std::uint64_t last_serial_ = 0;
};

}  // namespace khazana::core

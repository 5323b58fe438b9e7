#pragma once

/// Makes the commits that come from the parent visible, in order.
///
/// Each CommitBatch is first drafted: its changes become a Draft on the batch before it. It then waits for the new
/// bytes of what the copy holds, so that readers do not miss. It becomes visible when those have arrived, or when the
/// policy will wait no longer. If the parent's history has forked from this copy's, the copy first salvages what it
/// would lose.

#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "kserver/core/replication/anti_entropy.h"
#include "kserver/core/replication/commit_sender.h"
#include "kserver/core/state/copy_state.h"
#include "kserver/core/transfer/body_queue.h"
#include "kserver/core/transfer/catalog_fetcher.h"
#include "kserver/core/transfer/retention.h"
#include "kserver/core/tree/freshness.h"
#include "kserver/core/tree/parent_search.h"
#include "kserver/core/tree/rpc_client.h"
#include "kserver/core/tree/tree.h"

namespace khazana::core {

class ApplyQueue {
 public:
  struct Uses {
    Tree& tree;
    const ParentSearch& search;
    Freshness& freshness;
    CatalogFetcher& catalog;
    Retention& retention;
    BodyQueue& bodies;
    AntiEntropy& anti_entropy;
    CommitSender& sender;
  };

  ApplyQueue(CopyState& copy, CommitListener& listener, Uses uses);

  /// Whether a waiting commit changes the region's metadata.
  [[nodiscard]] bool changes_metadata() const;

  void on_parent_joined(const peer::Accept& accept);
  /// Drops what is not yet visible. The next parent sends it again.
  void on_parent_left();
  void on_batch(peer::CommitBatch batch);
  void on_behind();

  /// A reader is about to miss. If a waiting batch has these bytes, makes it and all before it visible.
  void apply_if_it_serves(const std::string& object, Range range);
  /// The copy has come to hold these bytes, so it wants the new bytes that waiting commits have for them.
  void follow(const std::string& object, Range range);
  /// Applies what is due, and tells the parent. Returns when to call it again.
  std::optional<Time> settle();

 private:
  /// Whether `batch` begins where the last one ended.
  [[nodiscard]] bool follows_on(const peer::CommitBatch& batch) const;
  /// Records that every commit made before `fresh` has been received.
  void note_freshness(Time fresh);
  [[nodiscard]] Task<> draft_all();
  /// Queues the bodies that the copy wants of the batch that has just been drafted. For a large one, it does so as
  /// the queue empties.
  [[nodiscard]] Task<> queue_bodies(Unapplied::Batch& batch);
  [[nodiscard]] Task<> wait_for_change();
  [[nodiscard]] bool wants_bodies();
  void supply(const peer::Piece& piece, std::uint64_t commit);
  [[nodiscard]] bool is_urgent() const;
  [[nodiscard]] bool waits_for_bodies(bool urgent);
  /// How many batches could become visible together with no wanted bytes missing.
  [[nodiscard]] std::size_t count_whole() const;
  void apply_what_is_due();
  /// Whether the first batch can be applied now. If that would lose bytes, this starts to salvage them.
  [[nodiscard]] bool is_ready_to_apply();
  [[nodiscard]] Task<> salvage_for(Unapplied::Batch& batch);
  /// Applies that many batches, or fewer if one of them has to wait. The first must be ready.
  void apply(std::size_t batches);
  /// Returns the updates that must be stored afterwards.
  [[nodiscard]] std::vector<Proposal> apply_first();
  /// Tells the parent which versions it may let go.
  void report();

  CopyState& copy_;
  CommitListener& listener_;
  Tree& tree_;
  const ParentSearch& search_;
  Freshness& freshness_;
  CatalogFetcher& catalog_;
  Retention& retention_;
  BodyQueue& bodies_;
  AntiEntropy& anti_entropy_;
  CommitSender& sender_;
  std::list<Unapplied::Batch>& waiting_;
  peer::Applied reported_;
  bool must_rejoin_ = false;
  std::optional<Task<>> drafting_;
  std::optional<Task<>> salvaging_;
};

}  // namespace khazana::core

#pragma once

#include <list>
#include <memory>
#include <optional>
#include <string>

#include "kserver/core/runtime/task.h"
#include "kserver/core/storage/layer.h"
#include "kserver/core/storage/tentative_queue.h"
#include "kserver/core/transfer/body_queue.h"
#include "schema/peer_messages.h"

namespace khazana::core {

/// Commits that have come from the parent, and are not yet visible. Each CommitBatch is drafted as a layer on the one
/// before. They become visible in order, each when the bodies of what the copy holds have come, or when the policy
/// will wait no longer.
class ApplyQueue {
 public:
  explicit ApplyQueue(Copy& copy);

  [[nodiscard]] bool empty() const { return waiting_.empty(); }
  /// The parent's history does not include this copy's, which is about to be replaced.
  [[nodiscard]] bool is_forked() const { return forked_after_.has_value(); }
  [[nodiscard]] bool changes_metadata() const;
  /// Whether `version` is visible here or waits here, and means the same at the parent.
  [[nodiscard]] bool knows(Version version) const;

  void on_attached(const peer::Accept& accept);
  /// Forgets what is not yet visible: the next parent sends it again.
  void on_detached();
  void on_batch(peer::CommitBatch batch);
  void on_behind();

  /// Someone waits for `commit` to be visible.
  void urge(std::uint64_t commit);
  /// A reader is about to miss. If a body that waits here would answer it, shows that, and all that came before it.
  void show_waiting_body(const std::string& object, Range range);
  /// The copy has come to hold these bytes, so it wants the new ones that waiting commits have for them.
  void follow(const std::string& object, Range range);
  void rank_again(const std::string& object) { bodies_.rank_again(object); }

  std::optional<Time> settle();

 private:
  struct Received {
    peer::CommitBatch batch;
    Time fresh = Time::min();  ///< Once it is visible.
    std::unique_ptr<Layer> draft;
    bool drafted = false;
  };

  [[nodiscard]] bool follows_on(const peer::CommitBatch& batch) const;
  void note_freshness(Time fresh);
  [[nodiscard]] Task<> draft_all();
  [[nodiscard]] bool wants_bodies();
  void supply(const peer::Piece& piece, std::uint64_t commit);
  [[nodiscard]] bool is_urgent() const;
  [[nodiscard]] bool waits_for_bodies(bool urgent);
  /// How many advances could be shown together and leave no hole.
  [[nodiscard]] std::size_t count_whole() const;
  void show_what_is_due();
  /// What installing the first advance would lose, as updates to store afterwards.
  [[nodiscard]] std::vector<Proposal> save_from_loss();
  void install(std::size_t batches);
  /// Tells the parent which versions it may let go.
  void report();

  Copy& copy_;
  std::list<Received> waiting_;
  BodyQueue bodies_;
  std::optional<std::uint64_t> forked_after_;
  std::uint64_t urged_ = 0;
  peer::Applied told_;
  std::optional<Task<>> drafting_;
};

}  // namespace khazana::core

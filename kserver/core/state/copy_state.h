#pragma once

/// The state that all the parts of one copy share. A copy's history has three pieces: the commits that it has applied
/// (`log` and `content`), those that it has received and not yet applied (`unapplied`), and the tentative updates that
/// readers see on top of the applied ones (`tentative`).
///
/// This holds no part of the copy and calls none. Each part is given it, and the lower parts that it uses.

#include <cstdint>
#include <list>
#include <map>
#include <memory>
#include <optional>
#include <string>
#include <utility>

#include "kserver/core/cluster/context.h"
#include "kserver/core/content/content.h"
#include "kserver/core/links/peer_links.h"
#include "kserver/core/runtime/deadline.h"
#include "kserver/core/runtime/task.h"
#include "kserver/core/state/tentative_queue.h"
#include "kserver/core/storage/commit_log.h"
#include "policies/policy.h"

namespace khazana::core {

/// Earlier than any reading of a clock, and yet safe to subtract from one.
inline constexpr Time kLongAgo{Duration::min() / 4};

/// What a reader sees: a committed version, and the tentative updates that were on top of it.
struct Reading {
  SnapshotRef snapshot;
  std::shared_ptr<const TentativeView> tentative;  ///< Null if there were none.

  [[nodiscard]] const View& view() const { return tentative ? *tentative : snapshot->view(); }
};

/// The commits that have come from the parent and are not yet visible. The ApplyQueue fills and empties it.
struct Unapplied {
  struct Batch {
    peer::CommitBatch message;
    Time fresh = Time::min();      ///< The copy is fresh as of this time once the batch is visible.
    std::unique_ptr<Draft> draft;  ///< Its changes, on top of the batch before it.
    bool drafted = false;
    bool bodies_queued = false;     ///< All the bodies that the copy wants of it have been queued.
    bool changes_metadata = false;  ///< One of its commits does.
    /// What applying it would lose, once that has been worked out.
    std::optional<std::vector<Proposal>> salvaged;
  };

  std::list<Batch> batches;
  /// Set while the parent's history does not include this copy's: the last commit that the two share.
  std::optional<std::uint64_t> forked_after;
  /// A reader or a writer is waiting for the commits up to this one.
  std::uint64_t awaited = 0;
};

/// Whether the batch lists the region's objects instead of saying what has changed.
[[nodiscard]] inline bool is_catalog(const peer::CommitBatch& batch) {
  return batch.summary && !batch.summary->only_changes;
}

/// Hears of commits as they become visible, at the home and at other copies alike.
class CommitListener {
 public:
  /// Must make `draft` the content. The caller then appends the commits to the log.
  virtual void begin_apply(Draft& draft) = 0;
  /// Follows one or more calls of `begin_apply`, when the log and the content agree again.
  virtual void end_apply() = 0;
  /// What a commit would have lost has been stored as tentative updates.
  virtual void on_salvaged() = 0;

 protected:
  ~CommitListener() = default;
};

class CopyState {
 public:
  CopyState(Context& server, PeerLinks& server_links, Kid region);
  CopyState(const CopyState&) = delete;
  CopyState& operator=(const CopyState&) = delete;

  [[nodiscard]] bool is_home() const { return log.exists() && log.is_home(); }
  /// Whether the home has named this server to follow it, and no later term is known.
  [[nodiscard]] bool is_transfer_target() const;
  /// Whether it is that, or an operator is waiting for it to be made so.
  [[nodiscard]] bool is_becoming_home() const { return transfer_requested_ || is_transfer_target(); }
  void set_transfer_requested(bool requested) { transfer_requested_ = requested; }
  [[nodiscard]] bool is_removed_from_a_directory() const {
    return log.metadata().removed && !log.metadata().place.directory.empty();
  }
  /// Fails if the region has been removed.
  [[nodiscard]] Status check_present() const;

  /// The region's attributes, with this copy's own on top.
  [[nodiscard]] const Attributes& attributes() const { return attributes_; }
  void set_attributes(Attributes attributes);
  [[nodiscard]] policies::Policy& policy() const { return *policy_; }
  void set_policy(policies::Policy& policy) { policy_ = &policy; }

  /// Since when the copy has had no path to the home. Nothing at the home, or while there is a path.
  [[nodiscard]] std::optional<Time> cut_off_since() const { return is_home() ? std::nullopt : cut_off_since_; }
  /// A copy that was cut off already keeps the time at which that began.
  void set_cut_off(bool cut_off);

  /// The parent's history does not include this copy's, which is about to be replaced.
  [[nodiscard]] bool is_forked() const { return unapplied.forked_after.has_value(); }
  /// Whether `version` has been applied or received here, and means the same at the parent.
  [[nodiscard]] bool has_received(Version version) const;
  /// Says that someone waits for `commit` to be visible, so that it is not held back for its bodies.
  void await_commit(std::uint64_t commit);

  [[nodiscard]] Reading reading();
  /// Has the tentative view work out its summaries of the newest updates, so that no reader must do it for all at once.
  void prepare_reading();
  /// The object as `reading` would show it.
  [[nodiscard]] std::optional<ObjectInfo> find(const std::string& object);
  /// Whether readers here see this tentative update.
  [[nodiscard]] bool shows(const Update& update) const;
  /// Whether the update is here, committed or tentative.
  [[nodiscard]] bool has_update(UpdateId id) const;
  /// A tentative update, or with sequence number 0 a request that is in flight. Null if it is not here.
  [[nodiscard]] const Proposal* find_proposal(UpdateId id, RequestId request) const;

  void store_tentative(Proposal proposal, Permit permit);
  /// The same, but first gives the update this server's next sequence number.
  void store_new_tentative(Proposal proposal, Permit permit);
  /// Has later updates numbered afresh. After a fork, other copies may still be sending the numbers used so far.
  void change_incarnation() { incarnation_ = Incarnation{context.random_id()}; }
  /// Whether it would number its updates in the same way if it were loaded from disk again.
  [[nodiscard]] bool can_reload() const;
  /// Applies a layer to the content's table: a small commit, or one step of merging a large one.
  void install(const Layer& layer);
  /// Call it when the content has changed in any other way, since readers' views are built on it.
  void on_content_changed();
  /// Waits until the content can take another commit.
  [[nodiscard]] Task<> wait_for_merge(Deadline& deadline);

  void send(ServerId to, peer::RegionMessage::Body message, Lane lane = Lane::control);
  /// Zero if there is no link.
  [[nodiscard]] Duration round_trip_to(ServerId server) const;
  /// Has the copy settle before this turn ends.
  void wake() { context.unsettled.insert(kid); }

  /// Says that bulk data has moved, which extends the deadlines of those who wait on this copy.
  void note_progress() { last_progress_ = context.now(); }
  [[nodiscard]] Time last_progress() const { return last_progress_; }
  /// The same, for a backlog of the region's messages. A policy's messages may be waiting behind it.
  void note_backlog_progress() { last_progress_ = last_backlog_progress_ = context.now(); }
  [[nodiscard]] Time last_backlog_progress() const { return last_backlog_progress_; }
  /// The error for a wait that has run out of time. It names the likeliest cause.
  [[nodiscard]] Error timed_out() const;
  /// Ends when the copy has next settled.
  [[nodiscard]] Task<bool> next_change(Deadline& deadline) { return wait_for(changed.next(), deadline); }
  /// Ends when `commit` is visible, or when nothing that has been received is left to apply.
  [[nodiscard]] Task<bool> applied_up_to(std::uint64_t commit, Deadline& deadline);
  /// Wakes those who wait for either of the two.
  void notify_settled();
  /// When background work that has just failed should try again.
  [[nodiscard]] Time time_to_retry() { return context.now() + context.jitter(std::chrono::milliseconds(600)); }
  /// Ends at that time.
  [[nodiscard]] Task<> pause_after_failure();

  /// Whether any task is in `wait_for`. A long poll, which waits only in case something changes, is not.
  [[nodiscard]] bool is_awaited() const { return waiters_.use_count() > 1; }
  /// Waits for `future`, and extends the deadline while data moves. A copy that is cut off can still move data within
  /// its temporary tree, which helps only those who wait `for_data`, and not those who wait for the home.
  template <class T>
  [[nodiscard]] Task<T> wait_for(Future<T> future, Deadline& deadline, bool for_data = false) {
    const std::shared_ptr<bool> waiting = waiters_;
    for (;;) {
      const Time until = deadline.at();
      std::optional<T> value = co_await future.until(until);
      if (value) {
        co_return std::move(*value);
      }
      if (for_data || !cut_off_since()) {
        deadline.extend_from(last_progress_);
      }
      // Another task that shares the deadline may have been the one to move it.
      if (deadline.at() <= until) {
        co_return fail(timed_out());
      }
    }
  }

  Context& context;
  PeerLinks& links;
  const Kid kid;
  Signal changed;  ///< Notified each time that the copy has settled.
  CommitLog log;
  Content content;
  Unapplied unapplied;
  TentativeQueue tentative;
  /// The writes that are on their way up from here while their writers wait. Each belongs to the task that sends it.
  std::multimap<RequestId, const Proposal*> in_flight;
  /// A server that cannot be served from a partial catalog has asked to join.
  bool needs_whole_catalog = false;

 protected:
  ~CopyState() = default;

 private:
  Attributes attributes_;
  policies::Policy* policy_ = nullptr;  ///< The PolicyHost owns it, and sets this as it is constructed.
  std::optional<Time> cut_off_since_;
  Incarnation incarnation_;
  SnapshotRef below_tentative_;  ///< What the view that `tentative` keeps is on top of.
  std::multimap<std::uint64_t, Future<bool>> awaited_commits_;
  Time last_progress_ = kLongAgo;
  Time last_backlog_progress_ = kLongAgo;
  std::shared_ptr<bool> waiters_ = std::make_shared<bool>();  ///< Only its count of owners matters.
  bool transfer_requested_ = false;
};

}  // namespace khazana::core

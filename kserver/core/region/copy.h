#pragma once

#include <memory>
#include <optional>
#include <string>

#include "kserver/core/cluster/context.h"
#include "kserver/core/home/backfill.h"
#include "kserver/core/home/home_transfer.h"
#include "kserver/core/home/writes.h"
#include "kserver/core/links/peer_links.h"
#include "kserver/core/replication/anti_entropy.h"
#include "kserver/core/replication/apply_queue.h"
#include "kserver/core/replication/commit_sender.h"
#include "kserver/core/replication/policy_host.h"
#include "kserver/core/replication/refresher.h"
#include "kserver/core/storage/commit_log.h"
#include "kserver/core/storage/content.h"
#include "kserver/core/storage/tentative_queue.h"
#include "kserver/core/transfer/fetches.h"
#include "kserver/core/transfer/pages.h"
#include "kserver/core/transfer/pins.h"
#include "kserver/core/transfer/popularity.h"
#include "kserver/core/transfer/read_ahead.h"
#include "kserver/core/tree/freshness.h"
#include "kserver/core/tree/parent_optimizer.h"
#include "kserver/core/tree/parent_search.h"
#include "kserver/core/tree/rpc_client.h"
#include "kserver/core/tree/tree.h"

namespace khazana::core {

class Regions;

/// What a reader sees: a committed version, and the tentative updates that were on top of it.
struct Reading {
  SnapshotRef snapshot;
  std::shared_ptr<Layer> tentative;  ///< Null if there were none.

  [[nodiscard]] const View& view() const { return tentative ? *tentative : snapshot->view(); }
};

/// What this server holds of one region, whether or not it is the home. It joins its parts together, each of which
/// has one job, and lets them settle at the end of any turn in which something happened to it.
class Copy : public std::enable_shared_from_this<Copy> {
 public:
  Copy(Context& server, PeerLinks& server_links, Regions& all_regions, Kid region);

  [[nodiscard]] bool is_home() const { return log.exists() && log.is_home(); }
  [[nodiscard]] const Attributes& attributes() const { return host.attributes(); }
  [[nodiscard]] policies::Policy& policy() { return host.policy(); }
  /// Fails if the region has been removed.
  [[nodiscard]] Status check_present() const;
  /// The region has been removed, and this copy has nothing left to pass on.
  [[nodiscard]] bool is_finished() const;
  /// Whether it has nothing to send up a tree, and nothing to hear from one.
  [[nodiscard]] bool needs_no_tree() const;
  /// Whether it can leave memory, and be loaded again when it is needed.
  [[nodiscard]] bool is_idle();
  /// Whether it wants nothing from its tree until it is next opened, and no other copy needs it there.
  [[nodiscard]] bool may_sleep();

  [[nodiscard]] Reading reading();
  /// As `reading` would find it.
  [[nodiscard]] std::optional<ObjectInfo> find(const std::string& object);
  /// Whether readers here see this tentative update.
  [[nodiscard]] bool shows(const Update& update) const;
  /// Committed or tentative.
  [[nodiscard]] bool has_update(UpdateId id) const;
  void store_tentative(Proposal proposal, Permit permit);
  /// Gives it this server's next sequence number first.
  void store_new_tentative(Proposal proposal, Permit permit);
  /// After a fork, the sequence numbers that this copy has used may be on their way again from other copies.
  void change_incarnation() { incarnation_ = Incarnation{context.random_id()}; }

  /// Commits become visible between these two calls, which the commit log's own update goes between.
  void begin_apply(const Layer& draft);
  void end_apply();
  /// Its own attributes or the region's may have changed.
  void reconfigure();
  /// Of one object or folder.
  void set_pin(const std::string& name, bool pinned);

  void on_message(ServerId from, peer::RegionMessage::Body message);
  void on_link_down(ServerId server);
  void send(ServerId to, peer::RegionMessage::Body message, Lane lane = Lane::control);
  /// Zero if there is no link.
  [[nodiscard]] Duration round_trip_to(ServerId server) const;

  /// Has `settle` called before this turn ends.
  void wake() { context.unsettled.insert(kid); }
  void settle();

  /// Tells the cache of bytes that it could evict.
  void note_held(const std::string& object, Range range, Cache::Use use);

  /// Bulk data has moved, so those who wait on this copy wait longer.
  void note_progress() { last_progress_ = context.now(); }
  [[nodiscard]] Time last_progress() const { return last_progress_; }
  [[nodiscard]] Error timed_out();
  /// Ends when the copy has next settled.
  [[nodiscard]] Task<bool> next_change(Deadline& deadline) { return wait_for(changed.next(), deadline); }
  /// For background work, before it tries again.
  [[nodiscard]] Task<> pause_after_failure();

  /// While the copy is cut off, data that moves is progress only `for_data`, and not toward the home.
  template <class T>
  [[nodiscard]] Task<T> wait_for(Future<T> future, Deadline& deadline, bool for_data = false) {
    for (;;) {
      const Time until = deadline.at();
      std::optional<T> value = co_await future.until(until);
      if (value) {
        co_return std::move(*value);
      }
      if (for_data || !tree.cut_off_since()) {
        deadline.extend_from(last_progress_);
      }
      // Another task that shares the deadline may have been the one to move it.
      if (deadline.at() <= until) {
        co_return fail(timed_out());
      }
    }
  }

  // Each part may use those above it while it is being destroyed.
  Context& context;
  PeerLinks& links;
  Regions& regions;
  const Kid kid;
  Signal changed;
  CommitLog log;
  Content content;
  Tree tree;
  ParentSearch search;
  ParentOptimizer optimizer;
  Freshness freshness;
  PolicyHost host;
  TentativeQueue tentative;
  RpcClient rpc;
  CommitSender sender;
  Fetches fetches;
  Pages pages;
  Pins pins;
  ReadAhead read_ahead;
  Popularity popularity;
  Refresher refresher;
  Writes writes;
  ApplyQueue apply_queue;
  AntiEntropy anti_entropy;
  HomeTransfer home_transfer;
  Backfill backfill;

 private:
  void on_neighbour_message(ServerId from, peer::RegionMessage::Body message);

  [[nodiscard]] bool is_bounded() const { return context.options.cache_bytes != kEnd && !log.is_recorded_home(); }
  /// Lists in the cache what is held of an object or folder, and not pinned.
  void list_in_cache(const std::string& name);

  Incarnation incarnation_ = context.incarnation;
  Reading with_tentative_;  ///< Kept from one reader to the next.
  Time last_progress_ = kLongAgo;
  Duration lease_followed_{};

  Timer timer_;
};

using CopyRef = std::shared_ptr<Copy>;

}  // namespace khazana::core

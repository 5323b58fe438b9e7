#pragma once

/// What this server holds of one region, whether or not it is the home.
///
/// A Copy is the shared state and the parts that work on it. It does no work of its own: it gives each part the lower
/// parts that it uses, passes messages and events to the parts that they concern, and lets the parts settle in order at
/// the end of any turn in which something happened.

#include <memory>

#include "kserver/core/home/backfill.h"
#include "kserver/core/home/home_transfer.h"
#include "kserver/core/home/offer_queue.h"
#include "kserver/core/home/sequencer.h"
#include "kserver/core/home/writes.h"
#include "kserver/core/replication/anti_entropy.h"
#include "kserver/core/replication/apply_queue.h"
#include "kserver/core/replication/commit_sender.h"
#include "kserver/core/replication/merger.h"
#include "kserver/core/replication/policy_host.h"
#include "kserver/core/replication/refresh_schedule.h"
#include "kserver/core/state/copy_state.h"
#include "kserver/core/transfer/body_queue.h"
#include "kserver/core/transfer/fetches.h"
#include "kserver/core/transfer/pages.h"
#include "kserver/core/transfer/pin_filler.h"
#include "kserver/core/transfer/popularity.h"
#include "kserver/core/transfer/read_ahead.h"
#include "kserver/core/transfer/repair.h"
#include "kserver/core/transfer/retention.h"
#include "kserver/core/tree/freshness.h"
#include "kserver/core/tree/parent_optimizer.h"
#include "kserver/core/tree/parent_search.h"
#include "kserver/core/tree/refresher.h"
#include "kserver/core/tree/rpc_client.h"
#include "kserver/core/tree/tree.h"

namespace khazana::core {

class Regions;

class Copy final : public CopyState, public std::enable_shared_from_this<Copy>, Tree::Listener, CommitListener {
 public:
  Copy(Context& server, PeerLinks& server_links, Regions& all_regions, Kid region);

  /// Whether it has nothing to send up a tree, and nothing to hear from one.
  [[nodiscard]] bool needs_no_tree() const;
  /// Whether it can leave memory, and be loaded again when it is needed.
  [[nodiscard]] bool is_idle() const;
  /// Whether it wants nothing from its tree until it is next opened, and no other copy needs it there.
  [[nodiscard]] bool may_sleep() const;

  /// Its own attributes or the region's may have changed.
  void reconfigure();
  /// Removes the copy from the disk, all but its own settings.
  void erase();

  void on_message(ServerId from, peer::RegionMessage::Body message);
  void on_link_down(ServerId server);
  /// Lets each part do what has become possible. Regions calls it before the turn ends, if the copy was woken.
  void settle();
  /// Does only what must be done before the turn ends. Regions calls it if `settle` has to wait for a later turn.
  void postpone_settling();

  Regions& regions;

  // In order of dependency. Each part is given only earlier ones, and so is destroyed before all that it uses.
  Tree tree;
  ParentSearch search;
  Freshness freshness;
  ParentOptimizer optimizer;
  RpcClient rpc;
  Refresher refresher;

  CatalogFetcher catalog;
  Retention retention;
  Fetches fetches;
  Repair repair;
  Pages pages;
  PinFiller pin_filler;
  Popularity popularity;
  BodyQueue body_queue;

  AntiEntropy anti_entropy;
  CommitSender sender;
  RefreshSchedule refresh_schedule;
  PolicyHost host;
  ReadAhead read_ahead;  ///< Its tasks hold permits of the host.
  Merger merger;
  ApplyQueue apply_queue;

  Sequencer sequencer;
  Writes writes;
  OfferQueue offers;
  Backfill backfill;
  HomeTransfer home_transfer;

 private:
  void on_neighbour_message(ServerId from, peer::RegionMessage::Body message);
  void on_edge_ended(ServerId neighbour);

  void on_child_joined(ServerId child, const peer::Join& join) override;
  void on_child_left(ServerId child) override;
  void on_changing_parent(ServerId former) override;
  void on_parent_joined(ServerId parent, const peer::Accept& accept) override;
  void on_parent_left(ServerId parent) override;
  void on_path_changed() override;
  void on_asked_to_move() override { optimizer.evaluate_soon(); }
  void on_joiner_ahead() override { refresher.seek(context.now()); }
  [[nodiscard]] peer::Want current_want() const override { return refresh_schedule.want(); }

  void install_and_tell(const Layer& layer);
  void begin_apply(Draft& draft) override;
  void end_apply() override;
  void on_salvaged() override { host.on_unadmitted_update(); }

  Timer timer_;
};

using CopyRef = std::shared_ptr<Copy>;

}  // namespace khazana::core

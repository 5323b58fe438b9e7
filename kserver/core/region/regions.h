#pragma once

#include <cstdint>
#include <functional>
#include <map>
#include <optional>
#include <vector>

#include "kserver/core/cluster/context.h"
#include "kserver/core/cluster/lease_waits.h"
#include "kserver/core/links/peer_links.h"
#include "kserver/core/links/term_announcements.h"
#include "kserver/core/region/copy.h"

namespace khazana::core {

/// The copies that are in memory. A region of this home is loaded when it is used, and leaves when it has been idle for
/// a while, or sooner if many more are loaded. A copy of another home's region stays, in its tree, unless there have
/// been many and it may sleep.
class Regions {
 public:
  Regions(Context& context, PeerLinks& links);

  [[nodiscard]] Context& context() const { return context_; }
  [[nodiscard]] TermAnnouncements& announcements() { return announcements_; }
  [[nodiscard]] LeaseWaits& lease_waits() { return lease_waits_; }

  /// Gives this server's copy, once it exists, making one if need be. `hint` may know where the region is.
  [[nodiscard]] Task<CopyRef> open(Kid kid, ServerId hint, Deadline& deadline);
  /// Null unless it exists here already.
  [[nodiscard]] CopyRef find(Kid kid);
  /// Makes a region whose home is this server.
  [[nodiscard]] Result<CopyRef> create(Kid kid, RegionMetadata metadata, const Proposal& first);
  /// Undoes `create`, for a region that was never given a name.
  void discard(Copy& copy);
  /// A copy that has a pin, and that `directory` leads to. Else null.
  [[nodiscard]] const Copy* find_pinned_below(Kid directory) const;
  /// For `evict_copy`.
  [[nodiscard]] FifoLock::Slot enqueue_eviction(Kid kid) { return evictions_.enqueue(kid, context_.scheduler); }
  void drop(Copy& copy);

  void on_message(ServerId from, peer::RegionMessage message);
  void on_link_up(ServerId server);
  void on_link_down(ServerId server);
  void on_shift(ServerId server);
  /// Settles the copies that were woken. They may wake others.
  void settle();
  void stop();

  void for_each_loaded(const std::function<void(const Copy&)>& visit) const;

 private:
  struct Loaded {
    CopyRef copy;
    bool used = true;  ///< Since the last sweep.
    Time opened_at = Time::min();
    std::uint64_t used_as_of = 0;   ///< What `loads_` was at its last use.
    bool is_new = false;            ///< It was not on disk when it was loaded.
    bool trimmed = false;           ///< The cache has evicted some of its bytes.
    bool has_spare_tokens = false;  ///< It is a directory, and copies that were opened in it have since gone to sleep.
  };

  CopyRef load(Kid kid);
  void on_locate(ServerId from, Kid kid, peer::Locate locate);
  void on_term_announced(ServerId from, Kid kid, peer::TermAnnouncement term_announcement);
  [[nodiscard]] Task<> make_copy(Kid kid, ServerId hint);
  [[nodiscard]] bool is_cold(const Loaded& loaded);
  [[nodiscard]] bool is_crowded() const { return loaded_.size() > context_.options.tuning.awake_regions; }
  /// Nothing else refers to it, and it has settled.
  [[nodiscard]] bool is_at_rest(const Loaded& loaded) const;
  [[nodiscard]] bool should_sleep(const Loaded& loaded) const;
  /// Keeps a run through many regions from filling memory between two sweeps. A copy that has slept before has been
  /// wanted twice, and is left to the sweeps, so that any number can be in steady use.
  void make_room();
  [[nodiscard]] std::size_t next_unloading() const;
  void put_to_sleep(const Loaded& loaded);
  void sweep();
  /// Loads up to `most` more copies, from `from` on, and moves that past them or back to the start. Gives those that
  /// need a tree.
  std::vector<Kid> load_next(Kid& from, std::size_t most);
  void reload_some();

  Context& context_;
  PeerLinks& links_;
  TermAnnouncements announcements_;
  LeaseWaits lease_waits_;
  std::map<Kid, Loaded> loaded_;
  FifoLocks<Kid> evictions_;
  Timer sweep_timer_;
  std::uint64_t loads_ = 0;
  std::size_t unload_above_;
  int thinning_sweeps_ = 0;  ///< How many more put every unused copy to sleep.
  bool has_sleepers_ = false;
  Kid wake_from_;
  Kid reload_from_;
  Timer reload_timer_;
};

[[nodiscard]] inline tl::unexpected<Error> no_such_name() {
  return fail(ErrorCode::not_found, Reason::missing, "no such file or directory");
}

}  // namespace khazana::core

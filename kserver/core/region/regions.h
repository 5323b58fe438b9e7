#pragma once

/// The table of the copies that are in memory. It loads and unloads them, and passes them the events of links and
/// peers.
///
/// A region whose home is this server is loaded when it is used. It is unloaded when it has been idle for a while, or
/// sooner if many more are loaded. A copy of another home's region normally stays loaded, and in its tree. When too
/// many are loaded, those that take changes only on demand *sleep*: they leave their trees and memory, and stay on
/// disk.
///
/// Whatever concerns all the loaded copies reaches them in slices, and so may reach some of them in a later turn.

#include <cstdint>
#include <deque>
#include <functional>
#include <map>
#include <optional>
#include <set>
#include <vector>

#include "kserver/core/cluster/context.h"
#include "kserver/core/cluster/lease_waits.h"
#include "kserver/core/links/peer_links.h"
#include "kserver/core/links/term_announcements.h"
#include "kserver/core/region/copy.h"

namespace khazana::core {

class Regions {
 public:
  Regions(Context& context, PeerLinks& links);

  [[nodiscard]] Context& context() const { return context_; }
  [[nodiscard]] TermAnnouncements& announcements() { return announcements_; }
  [[nodiscard]] LeaseWaits& lease_waits() { return lease_waits_; }

  /// Gives this server's copy, and first makes one if there is none. `hint` is a server that may have the region.
  [[nodiscard]] Task<CopyRef> open(Kid kid, ServerId hint, Deadline& deadline);
  /// Null unless it exists here already.
  [[nodiscard]] CopyRef find(Kid kid);
  /// Makes a region whose home is this server. It waits only if `first` is large.
  [[nodiscard]] Task<CopyRef> create(Kid kid, RegionMetadata metadata, const Proposal& first, Deadline& deadline);
  /// Undoes `create`, for a region that was never given a name.
  void discard(Copy& copy);
  /// A pinned copy anywhere below `directory`, or null.
  [[nodiscard]] const Copy* find_pinned_below(Kid directory) const;
  /// Makes the evictions of one region run one at a time.
  [[nodiscard]] FifoLock::Slot enqueue_eviction(Kid kid) { return evictions_.enqueue(kid, context_.scheduler); }
  /// Removes an evicted copy from its tree, from memory and from disk. Only the version that it had reached is kept.
  void drop(Copy& copy);

  void on_message(ServerId from, peer::RegionMessage message);
  void on_progress(Kid kid);
  void on_link_up(ServerId server);
  void on_link_down(ServerId server);
  void on_shift(ServerId server);
  /// Whether some copy has yet to hear that the last link to `server` has ended. No new link may be made until then, or
  /// that copy would take it for the old one.
  [[nodiscard]] bool is_ending_link(ServerId server) const { return ending_links_.contains(server); }

  /// Loads the copies whose tentative updates are too many to load within a turn. They stay loaded while they have any.
  void load_long_queues();
  /// Settles the copies that were woken, until the slice is spent, and postpones the rest. They may wake others.
  void settle();
  /// Settles the copies that were postponed, longest waiting first, until the slice is spent.
  void settle_postponed();
  /// Keeps the cache and the number of loaded copies within their limits. Call it once in each turn.
  void trim();
  [[nodiscard]] bool has_postponed_work() const { return !postponed_.empty() || is_trimming_; }
  void stop();
  [[nodiscard]] bool is_stopping() const { return is_stopping_; }

  [[nodiscard]] bool is_loaded(Kid kid) const { return loaded_.contains(kid); }
  /// No copy that exists is unloaded until each call of the first has been matched by one of the second.
  void suspend_unloading() { ++unloading_suspended_; }
  void resume_unloading() { --unloading_suspended_; }
  void for_each_loaded(const std::function<void(const Copy&)>& visit) const;

 private:
  struct Loaded {
    CopyRef copy;
    bool used = true;  ///< Since the last sweep.
    Time opened_at = Time::min();
    std::uint64_t used_as_of = 0;   ///< What `loads_` was at its last use.
    bool is_postponed = false;      ///< It was woken, and waits in `postponed_` to settle.
    bool is_new = false;            ///< It was not on disk when it was loaded.
    bool trimmed = false;           ///< The cache has evicted some of its bytes.
    bool has_unused_names = false;  ///< It is a directory, and copies that were opened in it have since gone to sleep.
  };

  using LoadedCopies = std::map<Kid, Loaded>;

  CopyRef load(Kid kid);
  void settle(LoadedCopies::iterator at);
  /// Calls `visit` for each loaded copy, in slices, and unloads those for which it returns true.
  [[nodiscard]] Task<> unload_if(std::function<bool(Loaded&)> visit);
  [[nodiscard]] Task<> tell_all(std::function<void(Copy&)> tell);
  [[nodiscard]] Task<> end_link(ServerId server);
  [[nodiscard]] Task<> stop_all();
  void on_locate(ServerId from, Kid kid, peer::Locate locate);
  void on_term_announced(ServerId from, Kid kid, peer::TermAnnouncement term_announcement);
  [[nodiscard]] Task<> make_copy(Kid kid, ServerId hint);
  [[nodiscard]] bool is_cold(const Loaded& loaded);
  [[nodiscard]] bool is_crowded() const { return loaded_.size() > context_.options.tuning.awake_regions; }
  /// Whether nothing else refers to the copy, and it has no work waiting.
  [[nodiscard]] bool is_at_rest(const Loaded& loaded) const;
  [[nodiscard]] bool should_sleep(const Loaded& loaded) const;
  /// Unloads unused copies between two sweeps, so that a scan through many regions cannot fill memory. A copy that was
  /// loaded from disk has been wanted twice, and is left to the sweeps, so that a large working set stays loaded.
  [[nodiscard]] Task<> make_room();
  /// How many loaded copies trigger the next `make_room`.
  [[nodiscard]] std::size_t next_unloading() const;
  void put_to_sleep(const Loaded& loaded);
  [[nodiscard]] Task<> sweep();
  /// Loads up to `most` stored copies, starting at the cursor `from`, and gives those that need a tree. The cursor
  /// moves past them, or back to the start at the end of the table.
  std::vector<Kid> load_next(Kid& from, std::size_t most);
  void reload_some();

  Context& context_;
  PeerLinks& links_;
  TermAnnouncements announcements_;
  LeaseWaits lease_waits_;
  LoadedCopies loaded_;
  std::deque<Kid> postponed_;
  std::set<ServerId> ending_links_;
  int unloading_suspended_ = 0;
  bool is_trimming_ = false;
  bool is_making_room_ = false;
  bool is_stopping_ = false;
  FifoLocks<Kid> evictions_;
  Timer sweep_timer_;
  std::uint64_t loads_ = 0;
  std::size_t unload_above_;
  int thinning_sweeps_ = 0;  ///< How many more sweeps put every unused copy to sleep.
  bool has_sleepers_ = false;
  Kid wake_from_;
  Kid reload_from_;
  Timer reload_timer_;
};

[[nodiscard]] inline tl::unexpected<Error> no_such_name() {
  return fail(ErrorCode::not_found, Reason::missing, "no such file or directory");
}

}  // namespace khazana::core

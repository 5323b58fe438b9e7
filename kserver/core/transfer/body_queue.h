#pragma once

/// Prefetches the bodies of commits. A commit's header says which ranges changed; the new bytes are its body. The
/// bodies that a copy wants are fetched in order of rank, even after their commit has become visible. A newer body
/// replaces one that is still queued.
///
/// A commit's number here is that of the last commit in its CommitBatch.

#include <cstdint>
#include <functional>
#include <list>
#include <map>
#include <optional>
#include <set>
#include <string>
#include <utility>
#include <vector>

#include "kserver/core/state/copy_state.h"
#include "kserver/core/storage/layer.h"
#include "kserver/core/transfer/fetches.h"
#include "kserver/core/transfer/popularity.h"
#include "kserver/core/transfer/retention.h"
#include "kserver/core/tree/refresher.h"
#include "schema/interval_map.h"

namespace khazana::core {

class BodyQueue {
 public:
  /// Takes a piece of an object as it is at `commit`.
  using Receiver = std::function<void(const peer::Piece& piece, std::uint64_t commit)>;

  BodyQueue(CopyState& copy, Fetches& fetches, const Retention& retention, Popularity& popularity, Refresher& refresher)
      : copy_(copy), fetches_(fetches), retention_(retention), popularity_(popularity), refresher_(refresher) {}

  /// `changes` are all or some of those that `version` makes. Unless their bodies are `wanted`, this only cancels those
  /// that they replace.
  void add(const Layer::Objects& changes, Version version, bool wanted);
  /// The same for a large draft, but only for the objects that are in the queue.
  void add_queued(const Draft& draft, Version version, bool wanted);
  /// How many objects have bytes in the queue.
  [[nodiscard]] std::size_t size() const { return bodies_.size(); }
  /// Adds a range that was not wanted when `commit` came. `newest` is the object after all commits received so far.
  void add_late(const std::string& object, const ObjectInfo& newest, Range range, std::uint64_t commit);
  void rank_again(const std::string& object);
  void on_visible(std::uint64_t commit);
  /// The commits that were not yet visible have been dropped.
  void keep_only_visible();
  void clear();

  /// Whether some of the commit's wanted bytes have yet to arrive.
  [[nodiscard]] bool awaits(std::uint64_t commit) const { return awaited_bytes_.contains(commit); }
  /// The parent could not serve the last body, so only a later commit can help.
  [[nodiscard]] bool is_stuck() const { return stuck_; }
  /// The later commit that has replaced bodies of this one, or 0. The two must become visible together.
  [[nodiscard]] std::uint64_t replaced_by(std::uint64_t commit) const;

  /// Gives `receiver` what has arrived, and asks for more. Returns when to call it again.
  std::optional<Time> settle(bool background, const Receiver& receiver);

 private:
  struct Body {
    IntervalMap<std::uint64_t, std::uint64_t> unasked;  ///< The commit that wants each range.
    ObjectInfo info;
    std::uint64_t rank = 0;
    std::size_t asked = 0;  ///< Its fetches that are running.
    bool whole = false;     ///< The copy follows all of the object.
  };
  using ByObject = std::map<std::string, Body>;

  struct Asked {
    FetchRef fetch;
    Range range;
    std::uint64_t wanted_by = 0;
    std::uint64_t fetched_at = 0;
    std::size_t pieces_given = 0;
  };

  void add(const std::string& name, const Layer::Object& object, bool wanted);
  void queue(Body& body, Range range, std::uint64_t commit);
  /// Only the newest bytes are fetched, so `commit` then waits for the newest commit.
  void queue_again(Body& body, Range range, std::uint64_t commit);
  /// Takes `range` out of the queue, and returns the parts of it that were there.
  std::vector<Range> cancel(Body& body, Range range, bool replaced);
  void count_off(std::uint64_t commit, std::uint64_t bytes);
  /// Puts the body where it belongs in the order, or forgets it if nothing is left to fetch.
  void reorder(ByObject::iterator body);
  void ask_next(bool background);
  /// Gives `receiver` the pieces that have arrived, until the slice is spent. Returns whether it has had them all.
  [[nodiscard]] bool give(Asked& asked, const Receiver& receiver) const;
  void finish(const Asked& asked);

  CopyState& copy_;
  Fetches& fetches_;
  const Retention& retention_;
  Popularity& popularity_;
  Refresher& refresher_;
  ByObject bodies_;
  std::set<std::pair<std::uint64_t, std::string>> order_;  ///< By rank. The last goes first.
  std::list<Asked> asked_;
  std::map<std::uint64_t, std::uint64_t> awaited_bytes_;  ///< By commit.
  std::map<std::uint64_t, std::uint64_t> replaced_by_;
  Version newest_;
  std::uint64_t room_ = 0;  ///< How many more bytes of that version the cache could keep.
  std::uint64_t visible_ = 0;
  Time paused_until_ = Time::min();
  bool stuck_ = false;
};

}  // namespace khazana::core

#pragma once

#include <functional>
#include <list>
#include <map>
#include <set>
#include <string>

#include "kserver/core/storage/layer.h"
#include "kserver/core/transfer/fetches.h"
#include "schema/interval_map.h"

namespace khazana::core {

/// The new bytes that a copy wants, of the commits that it has received. They are fetched in order of rank, whether or
/// not their commit has become visible meanwhile. A newer body replaces one that is queued.
///
/// A commit's number here is that of the CommitBatch which brought it.
class BodyQueue {
 public:
  /// Takes a piece of the object as it is at a commit.
  using Receiver = std::function<void(const peer::Piece& piece, std::uint64_t commit)>;

  BodyQueue(Copy& copy, Receiver receiver) : copy_(copy), receiver_(std::move(receiver)) {}

  /// `draft` is what `version` changes. Unless its bodies are `wanted`, it only cancels those that it outdates.
  void add(const Layer& draft, Version version, bool wanted);
  /// For a range that was not wanted when `commit` came. `newest` is the object after all that have come.
  void add_late(const std::string& object, const ObjectInfo& newest, Range range, std::uint64_t commit);
  void rank_again(const std::string& object);
  void on_visible(std::uint64_t commit);
  /// The commits that are not yet visible have been forgotten.
  void keep_only_visible();
  void clear();

  [[nodiscard]] bool awaits(std::uint64_t commit) const { return awaited_bytes_.contains(commit); }
  /// The parent could not give the last body, so only a later commit can help.
  [[nodiscard]] bool is_stuck() const { return stuck_; }
  /// The later commit that has replaced bodies of this one, which is whole only together with that. Else 0.
  [[nodiscard]] std::uint64_t replaced_by(std::uint64_t commit) const;

  /// Takes what has arrived, and asks for more.
  std::optional<Time> settle(bool background);

 private:
  struct Body {
    IntervalMap<std::uint64_t, std::uint64_t> unasked;  ///< The commit that wants each range.
    ObjectInfo info;
    std::uint64_t rank = 0;
    std::size_t asked = 0;
    bool whole = false;  ///< The copy follows all of the object.
  };
  using ByObject = std::map<std::string, Body>;
  struct Asked {
    FetchRef fetch;
    Range range;
    std::uint64_t wanted_by = 0;
    std::uint64_t fetched_at = 0;
  };

  void add(const std::string& name, const Layer::Object& object, bool wanted, std::uint64_t& room);
  void queue(Body& body, Range range, std::uint64_t commit);
  /// Only the newest bytes are fetched, so `commit` then waits for the newest.
  void queue_again(Body& body, Range range, std::uint64_t commit);
  /// Takes `range` out of the queue, and gives what was there.
  std::vector<Range> cancel(Body& body, Range range, bool replaced);
  void count_off(std::uint64_t commit, std::uint64_t bytes);
  /// Puts it where it belongs in the order, or forgets it if it is done.
  void place(ByObject::iterator body);
  void ask_next(bool background);
  void take(const Asked& asked);

  Copy& copy_;
  Receiver receiver_;
  ByObject bodies_;
  std::set<std::pair<std::uint64_t, std::string>> order_;  ///< The last goes first.
  std::list<Asked> asked_;
  std::map<std::uint64_t, std::uint64_t> awaited_bytes_;
  std::map<std::uint64_t, std::uint64_t> replaced_by_;
  Version newest_;
  std::uint64_t visible_ = 0;
  Time paused_until_ = Time::min();
  bool stuck_ = false;
};

}  // namespace khazana::core

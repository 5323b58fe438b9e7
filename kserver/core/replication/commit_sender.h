#pragma once

/// Sends commits down to a copy's children, each child at the moment that it has asked for. It keeps a snapshot of each
/// version that it has sent until the child lets that go, so that the child's readers can still fetch its bytes.

#include <cstdint>
#include <map>
#include <optional>
#include <set>
#include <string>
#include <vector>

#include "kserver/core/replication/anti_entropy.h"
#include "kserver/core/state/copy_state.h"
#include "kserver/core/tree/freshness.h"
#include "schema/interval_map.h"

namespace khazana::core {

class CommitSender {
 public:
  CommitSender(CopyState& copy, const Freshness& freshness, const AntiEntropy& anti_entropy)
      : copy_(copy), freshness_(freshness), anti_entropy_(anti_entropy) {}

  void add_child(ServerId id, const peer::Join& join);
  /// Sends the child the commits that it lacks, if they include a change of the region's attributes.
  void send_attributes(ServerId id);
  void remove_child(ServerId id) { children_.erase(id); }
  /// The children are being told of a new path, and will take themselves to be behind.
  void on_path_changed();

  void on_want(ServerId id, const peer::Want& want);
  void on_applied(ServerId id, const peer::Applied& applied);
  /// The commits that have just become visible were held back this long on their way here.
  void on_commits_waited(Duration waited);
  /// The child now holds this range. If the range reaches the object's end, it wants what is added there too.
  void on_fetched(ServerId id, const std::string& object, Range range);
  /// The child has the data of this request, from now until `flush` is called with it, so it need not be sent back.
  void on_submitted(ServerId id, RequestId request);
  /// Whether the request is between those two calls, and its edge has not ended.
  [[nodiscard]] bool awaits(ServerId id, RequestId request) const;

  /// Sends the child all the commits that it lacks, whatever it has asked for.
  void flush(ServerId id, std::optional<RequestId> answered = std::nullopt);
  /// The same, but once the copy has settled, so that one batch serves all the requests of a turn.
  [[nodiscard]] Task<> flush_soon(ServerId id, std::optional<RequestId> answered = std::nullopt);
  /// Tells the children that lack commits not to rely on heartbeats for their freshness.
  void warn_of_lag();
  /// Sends the commits that are due. Returns when to call it again.
  std::optional<Time> settle();

  /// Whether the child takes commits at once, and has been sent them all.
  [[nodiscard]] bool is_eager_and_current(ServerId id) const;
  /// Makes `want` as demanding as that of the most demanding child.
  void tighten(peer::Want& want) const;

 private:
  struct Child {
    peer::Want want;
    std::uint64_t sent = 0;     ///< The last commit that it has been sent.
    std::uint64_t applied = 0;  ///< The last that it has said is visible there.
    bool told_behind = true;
    std::optional<Time> waiting_since;  ///< When the oldest commit that it lacks began to wait.
    Time last_fetch = Time::min();
    std::map<std::uint64_t, SnapshotRef> snapshots;  ///< The versions that it may still read, by commit.
    std::map<std::string, RangeSet> holds;           ///< What it has fetched.
    std::multiset<RequestId> submitted;
  };

  /// When the commits that the child lacks should be sent.
  [[nodiscard]] Time due(Child& child);
  void send_batch(ServerId id, Child& child);
  /// The new bytes that the child is known to want, as far as they fit in the same message.
  [[nodiscard]] std::vector<peer::Piece> small_bodies(ServerId id, const Child& child,
                                                      const std::vector<Commit>& commits) const;

  CopyState& copy_;
  const Freshness& freshness_;
  const AntiEntropy& anti_entropy_;
  std::map<ServerId, Child> children_;
};

}  // namespace khazana::core

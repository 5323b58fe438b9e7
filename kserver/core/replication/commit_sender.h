#pragma once

#include <cstdint>
#include <map>
#include <optional>
#include <set>
#include <string>
#include <vector>

#include "kserver/core/storage/content.h"
#include "schema/interval_map.h"
#include "schema/peer_messages.h"

namespace khazana::core {

class Copy;

/// Sends commits down to a copy's children, each when it wants them, and keeps readable the versions that they read.
class CommitSender {
 public:
  explicit CommitSender(Copy& copy) : copy_(copy) {}

  void add_child(ServerId id, const peer::Join& join);
  void remove_child(ServerId id) { children_.erase(id); }
  /// The children are being told of a new path, and will take themselves to be behind.
  void on_moved();
  void on_want(ServerId id, const peer::Want& want);
  void on_applied(ServerId id, const peer::Applied& applied);
  /// The commits that have just become visible were held back this long on their way here.
  void on_commits_waited(Duration waited);
  [[nodiscard]] bool was_chosen_by_name(ServerId id) const { return children_.at(id).want.by_name; }
  /// The child now holds this, and if it reaches the object's end, wants what is added there.
  void on_fetched(ServerId id, const std::string& object, Range range);
  /// The child has the body of this request, from now until `flush` is called with it.
  void on_submitted(ServerId id, RequestId request);

  /// Whether it is between those two calls, and still a child.
  [[nodiscard]] bool awaits(ServerId id, RequestId request) const;
  /// Sends the child all that it lacks, whatever it wants.
  void flush(ServerId id, std::optional<RequestId> answered = std::nullopt);
  std::optional<Time> settle();

  /// Whether it takes changes at once, and has been sent them all.
  [[nodiscard]] bool is_eager_and_current(ServerId id) const;
  /// Makes `want` as strict as the strictest child's.
  void tighten(peer::Want& want) const;
  /// Part of the list of objects at `snapshot`, for a copy that has the commits up to `since`.
  [[nodiscard]] peer::Catalog catalog(const Snapshot& snapshot, std::uint64_t since, const std::string& from) const;

 private:
  struct Child {
    peer::Want want;
    std::uint64_t sent = 0;
    std::uint64_t applied = 0;
    bool told_behind = true;
    std::optional<Time> waiting_since;
    Time last_fetch = Time::min();
    std::map<std::uint64_t, SnapshotRef> pins;
    std::map<std::string, RangeSet> holds;
    std::multiset<RequestId> submitted;
  };

  /// When the commits that it lacks should be sent.
  [[nodiscard]] Time due(Child& child);
  void send_batch(ServerId id, Child& child);
  [[nodiscard]] std::vector<peer::Piece> small_bodies(ServerId id, const Child& child,
                                                      const std::vector<Commit>& commits) const;

  Copy& copy_;
  std::map<ServerId, Child> children_;
};

}  // namespace khazana::core

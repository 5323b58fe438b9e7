#pragma once

#include <cstdint>
#include <list>
#include <map>
#include <optional>
#include <vector>

#include "kserver/core/runtime/task.h"
#include "kserver/core/storage/tentative_queue.h"
#include "schema/peer_messages.h"
#include "schema/version_vector.h"

namespace khazana::core {

class Copy;

/// Spreads tentative updates along a copy's edges. Each end knows what the other has, and sends the rest in the order
/// in which it stored them, with none left out. So a version vector says all that there is to say.
class AntiEntropy {
 public:
  explicit AntiEntropy(Copy& copy) : copy_(copy) {}

  void add_edge(ServerId neighbour, const std::vector<UpdateId>& theirs);
  void remove_edge(ServerId neighbour) { edges_.erase(neighbour); }
  void on_offer(ServerId from, peer::Offer offer);
  void on_taken(ServerId from, peer::Taken taken);

  /// Whether `neighbour` has sent this update, or been sent it.
  [[nodiscard]] bool has(ServerId neighbour, UpdateId id) const;
  /// Sends up all that is stored now, whatever `publish` says.
  void publish();
  /// The same, for someone who waits to see them committed.
  void hasten();
  /// Whether this copy must hear of commits at once, whatever `refresh` says.
  [[nodiscard]] bool awaits_commits() const;
  std::optional<Time> settle();

 private:
  struct Edge {
    VersionVector theirs;
    std::uint64_t offered = 0;    ///< The serial of the last update that was sent, or that they have.
    std::uint64_t in_window = 0;  ///< The weight of the offers that they have not taken.
    std::uint64_t taken = 0;      ///< The weight of theirs that has been taken here since they were told.
    std::list<peer::Offer> arrived;
    std::optional<Task<>> taking;
  };

  [[nodiscard]] std::optional<Time> publish_if_due();
  void offer(ServerId neighbour, Edge& edge);
  [[nodiscard]] Task<> take_all(ServerId from, Edge& edge);
  [[nodiscard]] Task<> take(ServerId from, peer::Offer& offer);

  Copy& copy_;
  std::map<ServerId, Edge> edges_;
  std::uint64_t published_ = 0;  ///< The serial up to which updates may go up.
  std::uint64_t awaited_ = 0;
  std::uint64_t examined_ = 0;     ///< The serial up to which it is known who wrote them.
  std::uint64_t own_waiting_ = 0;  ///< How many of those are this server's own, and may not yet go up.
};

}  // namespace khazana::core

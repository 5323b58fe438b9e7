#pragma once

/// Spreads tentative updates along a copy's edges: always toward the home, and downward too if the policy shares them.
///
/// The ends of an edge exchange version vectors when it begins. Each then offers the updates that the other lacks, in
/// the order in which it stored them and with none left out, so a version vector describes exactly what a copy has.
///
/// This is the sending side. home/offer_queue.h receives.

#include <cstdint>
#include <functional>
#include <map>
#include <optional>
#include <vector>

#include "kserver/core/state/copy_state.h"
#include "kserver/core/tree/tree.h"
#include "schema/version_vector.h"

namespace khazana::core {

/// Roughly the memory that an offer takes at its receiver. The offers in flight on an edge have a limited weight.
[[nodiscard]] std::uint64_t weight_of(const peer::Offer& offer);

class AntiEntropy {
 public:
  AntiEntropy(CopyState& copy, const Tree& tree) : copy_(copy), tree_(tree) {}

  void add_edge(ServerId neighbour, const std::vector<UpdateId>& theirs);
  void remove_edge(ServerId neighbour) { edges_.erase(neighbour); }
  /// Whether `neighbour` has offered this update, or been offered it.
  [[nodiscard]] bool has(ServerId neighbour, UpdateId id) const;

  void on_offered(ServerId from, UpdateId id);
  /// An offer of this weight has been dealt with here, so its sender may be given that much room again.
  void on_offer_done(ServerId from, std::uint64_t weight);
  /// The neighbour gives this copy room for more offers.
  void on_taken(ServerId from, peer::Taken taken);

  /// Sends up all that is stored now, whatever the `publish` attribute says.
  void publish();
  /// The same, and asks for their commits to be sent down at once, because someone is waiting for them.
  void publish_and_await();
  /// Whether this copy must hear of commits at once, whatever the `refresh` attribute says.
  [[nodiscard]] bool awaits_commits() const;

  /// Sends the offers that are due. A child gets offers only while it `is_current`, since they rest on the commits
  /// that this copy has. Returns when to call it again.
  std::optional<Time> settle(const std::function<bool(ServerId child)>& is_current);

 private:
  struct Edge {
    VersionVector theirs;
    std::uint64_t offered = 0;    ///< The serial of the last update that was sent, or that the neighbour has.
    std::uint64_t in_window = 0;  ///< The weight of the offers that the neighbour has not taken.
    std::uint64_t taken = 0;      ///< The weight of its offers that have been taken here since it was last told.
  };

  [[nodiscard]] std::optional<Time> publish_if_due();
  void offer(ServerId neighbour, Edge& edge);

  CopyState& copy_;
  const Tree& tree_;
  std::map<ServerId, Edge> edges_;
  std::uint64_t published_ = 0;    ///< The serial up to which updates may be offered.
  std::uint64_t awaited_ = 0;      ///< The serial up to which someone waits for their commits.
  std::uint64_t examined_ = 0;     ///< The serial up to which it is known who wrote them.
  std::uint64_t own_waiting_ = 0;  ///< How many of those are this server's own, and may not yet go up.
};

}  // namespace khazana::core

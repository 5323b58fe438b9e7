#pragma once

/// Takes in the tentative updates that neighbours offer, one at a time for each edge and in the order in which they
/// came. It fetches their data if need be, and hands them to Writes. replication/anti_entropy.h is the sending side.

#include <list>
#include <map>
#include <optional>

#include "kserver/core/home/writes.h"
#include "kserver/core/replication/anti_entropy.h"
#include "kserver/core/state/copy_state.h"
#include "kserver/core/tree/rpc_client.h"

namespace khazana::core {

class OfferQueue {
 public:
  OfferQueue(CopyState& copy, RpcClient& rpc, AntiEntropy& anti_entropy, Writes& writes)
      : copy_(copy), rpc_(rpc), anti_entropy_(anti_entropy), writes_(writes) {}

  void on_offer(ServerId from, peer::Offer offer);
  /// Drops the neighbour's offers. It makes them again on its next edge.
  void on_edge_ended(ServerId neighbour) { edges_.erase(neighbour); }

 private:
  struct Edge {
    std::list<peer::Offer> arrived;
    std::optional<Task<>> taking;
  };

  [[nodiscard]] Task<> take_all(ServerId from, Edge& edge);
  [[nodiscard]] Task<> take(ServerId from, peer::Offer& offer);

  CopyState& copy_;
  RpcClient& rpc_;
  AntiEntropy& anti_entropy_;
  Writes& writes_;
  std::map<ServerId, Edge> edges_;
};

}  // namespace khazana::core

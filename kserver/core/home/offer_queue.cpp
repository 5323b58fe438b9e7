#include "kserver/core/home/offer_queue.h"

#include <utility>

#include "khazana/limits.h"
#include "kserver/core/replication/rescue.h"
#include "kserver/core/transfer/payload_transfer.h"

namespace khazana::core {

void OfferQueue::on_offer(ServerId from, peer::Offer offer) {
  anti_entropy_.on_offered(from, offer.update.id);
  Edge& edge = edges_[from];
  edge.arrived.push_back(std::move(offer));
  if (!edge.taking || edge.taking->done()) {
    edge.taking.reset();
    edge.taking.emplace(take_all(from, edge));
  }
}

Task<> OfferQueue::take_all(ServerId from, Edge& edge) {
  while (!edge.arrived.empty()) {
    co_await copy_.context.turn.yield();
    peer::Offer& offer = edge.arrived.front();
    // The sender skips the updates that it has seen committed. Wait for those commits, so that no origin's sequence has
    // a gap here.
    while (copy_.log.version().number < offer.after || copy_.is_forked() ||
           copy_.tentative.entries().size() >= limits::kTentativeUpdates * 2) {
      const Future<bool> changed = copy_.changed.next();
      co_await changed.until(Time::max());
    }
    const std::uint64_t weight = weight_of(offer);
    while (!copy_.has_update(offer.update.id)) {
      const Status taken = co_await take(from, offer).attempt();
      if (!taken) {
        co_await copy_.pause_after_failure();
      }
    }
    edge.arrived.pop_front();
    anti_entropy_.on_offer_done(from, weight);
  }
  co_return {};
}

Task<> OfferQueue::take(ServerId from, peer::Offer& offer) {
  Deadline deadline(copy_.context.now(), kBackgroundTimeout);
  Result<Payload> payload =
      co_await receive_payload(copy_, rpc_, from, offer.update, offer.payload, deadline).attempt();
  if (!payload && payload.error().code == ErrorCode::failed) {
    leave_data_out(copy_, offer.update);
    payload = Payload();
  }
  Proposal proposal{offer.update};
  proposal.payload = co_await std::move(payload);
  co_await writes_.take_tentative(from, std::move(proposal), deadline);
  co_return {};
}

}  // namespace khazana::core

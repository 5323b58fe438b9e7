#include "kserver/core/replication/anti_entropy.h"

#include <algorithm>
#include <utility>

#include "khazana/limits.h"
#include "kserver/core/region/copy.h"
#include "kserver/core/replication/salvage.h"
#include "kserver/core/transfer/payload_transfer.h"

namespace khazana::core {
namespace {

/// Roughly the bytes of offers that an edge may have in flight.
constexpr std::uint64_t kOfferWindow = 4 << 20;
/// A copy that never refreshes would otherwise keep, for ever, updates that have long since committed.
constexpr std::size_t kMostUnconfirmed = 4096;

std::uint64_t window_share(const peer::Offer& offer) {
  return 1024 + offer.payload.size() + offer.update.edits.size() * 256;
}

/// Whoever wrote it, it is now sent by some copy that saved it from loss.
bool is_sent_again(const Update& update) { return update.filed || update.emptied || update.salvaged.sequence != 0; }

}  // namespace

void AntiEntropy::add_edge(ServerId neighbour, const std::vector<UpdateId>& theirs) {
  edges_[neighbour].theirs = VersionVector(theirs);
  if (neighbour == copy_.tree.parent() && copy_.attributes().publish.link) {
    publish();
  }
}

bool AntiEntropy::has(ServerId neighbour, UpdateId id) const { return edges_.at(neighbour).theirs.covers(id); }

void AntiEntropy::publish() {
  own_waiting_ = 0;
  if (const std::uint64_t last = copy_.tentative.last_serial(); std::exchange(published_, last) != last) {
    copy_.wake();
  }
}

void AntiEntropy::hasten() {
  publish();
  if (std::exchange(awaited_, published_) != published_) {
    copy_.wake();
  }
}

bool AntiEntropy::awaits_commits() const {
  const TentativeQueue& queue = copy_.tentative;
  return !queue.is_past(copy_.log.metadata().removed ? published_ : awaited_) ||
         (queue.entries().size() >= kMostUnconfirmed && !queue.is_past(published_));
}

std::optional<Time> AntiEntropy::publish_if_due() {
  const TentativeQueue::Entries& entries = copy_.tentative.entries();
  // `publish` is about this server's own updates. It must not hold back those of an eager child.
  for (auto each = entries.upper_bound(std::max(examined_, published_)); each != entries.end(); ++each) {
    const Update& update = each->second.update;
    const bool from_above = copy_.tree.parent() != ServerId::none && has(copy_.tree.parent(), update.id);
    const bool is_own = update.author == copy_.context.self() && !is_sent_again(update);
    if (!is_own && (!from_above || each == entries.upper_bound(published_))) {
      published_ = each->first;
      own_waiting_ = 0;
    }
    own_waiting_ += is_own ? 1 : 0;
    awaited_ = update.filed ? each->first : awaited_;
  }
  examined_ = copy_.tentative.last_serial();
  const auto oldest = entries.upper_bound(published_);
  if (oldest == entries.end()) {
    return std::nullopt;
  }

  const Conditions& conditions = copy_.attributes().publish;
  const Time stored = oldest->second.stored;
  std::optional<Time> due;
  if (conditions.eager || copy_.log.metadata().removed ||
      (conditions.updates != 0 && own_waiting_ >= conditions.updates)) {
    due = stored;
  }
  if (conditions.age != Duration::zero()) {
    policies::keep_earliest(due, stored + conditions.age);
  }
  if (const std::optional<Duration> period = period_of(conditions, copy_.round_trip_to(copy_.tree.parent()))) {
    policies::keep_earliest(due, stored + *period - (stored - copy_.context.started) % *period);
  }
  if (due && copy_.context.now() >= *due) {
    published_ = examined_;
    own_waiting_ = 0;
    return std::nullopt;
  }
  return due;
}

std::optional<Time> AntiEntropy::settle() {
  const std::optional<Time> next = publish_if_due();
  for (auto& [neighbour, edge] : edges_) {
    if (edge.taken >= kOfferWindow / 4) {
      copy_.send(neighbour, peer::Taken{std::exchange(edge.taken, 0)});
    }
    const bool open = neighbour == copy_.tree.parent()
                          ? !copy_.apply_queue.is_forked()
                          : copy_.policy().shares_tentative() && copy_.sender.is_eager_and_current(neighbour);
    if (open) {
      offer(neighbour, edge);
    }
  }
  return next;
}

void AntiEntropy::offer(ServerId neighbour, Edge& edge) {
  const bool upward = neighbour == copy_.tree.parent();
  const TentativeQueue::Entries& entries = copy_.tentative.entries();
  for (auto each = entries.upper_bound(edge.offered); each != entries.end() && edge.in_window < kOfferWindow; ++each) {
    const auto& [serial, entry] = *each;
    if (!edge.theirs.covers(entry.update.id)) {
      // A large update is soon committed, and then only those copies fetch it that want it.
      const bool large = entry.payload.length() > copy_.context.options.tuning.inline_bytes;
      const bool only_for_the_home = entry.update.filed || (large && !copy_.tree.cut_off_since());
      if (serial > published_ || (!upward && only_for_the_home)) {
        return;
      }
      peer::Offer offer{entry.update, inline_payload(copy_, entry.payload).value_or(Bytes()),
                        copy_.log.version().number};
      edge.theirs.add(entry.update.id);
      edge.in_window += window_share(offer);
      copy_.send(neighbour, std::move(offer));
    }
    edge.offered = serial;
  }
}

void AntiEntropy::on_taken(ServerId from, peer::Taken taken) {
  Edge& edge = edges_.at(from);
  edge.in_window -= std::min(edge.in_window, taken.weight);
}

void AntiEntropy::on_offer(ServerId from, peer::Offer offer) {
  Edge& edge = edges_.at(from);
  edge.theirs.add(offer.update.id);
  edge.arrived.push_back(std::move(offer));
  if (!edge.taking || edge.taking->done()) {
    edge.taking.reset();
    edge.taking.emplace(take_all(from, edge));
  }
}

Task<> AntiEntropy::take_all(ServerId from, Edge& edge) {
  while (!edge.arrived.empty()) {
    peer::Offer& offer = edge.arrived.front();
    // The sender leaves out what it has seen committed, so those commits come first.
    while (copy_.log.version().number < offer.after || copy_.apply_queue.is_forked() ||
           copy_.tentative.entries().size() >= limits::kTentativeUpdates * 2) {
      const Future<bool> changed = copy_.changed.next();
      co_await changed.until(Time::max());
    }
    const std::uint64_t weight = window_share(offer);
    while (!copy_.has_update(offer.update.id)) {
      const Status taken = co_await take(from, offer).attempt();
      if (!taken) {
        co_await copy_.pause_after_failure();
      }
    }
    edge.arrived.pop_front();
    edge.taken += weight;
    copy_.wake();
  }
  co_return {};
}

Task<> AntiEntropy::take(ServerId from, peer::Offer& offer) {
  Deadline deadline(copy_.context.now(), kBackgroundTimeout);
  Result<Payload> payload = co_await receive_payload(copy_, from, offer.update, offer.payload, deadline).attempt();
  if (!payload && payload.error().code == ErrorCode::failed) {
    leave_data_out(copy_, offer.update);
    payload = Payload();
  }
  Proposal proposal{offer.update};
  proposal.payload = co_await std::move(payload);
  co_await copy_.writes.take_tentative(from, std::move(proposal), deadline);
  co_return {};
}

}  // namespace khazana::core

#include "kserver/core/replication/anti_entropy.h"

#include <algorithm>
#include <utility>

#include "khazana/limits.h"
#include "kserver/core/transfer/payload_transfer.h"
#include "kserver/core/tree/refresher.h"
#include "schema/rare_path.h"
#include "schema/require.h"

namespace khazana::core {
namespace {

/// Roughly the bytes of offers that an edge may have in flight.
constexpr std::uint64_t kOfferWindow = 4 << 20;
/// A copy that never refreshes would otherwise keep, for ever, updates that have long since committed.
constexpr std::size_t kMostUnconfirmed = 4096;

/// Whether the update is being sent by a copy that saved it from loss, and not by its author.
bool is_sent_again(const Update& update) { return !update.lost.empty() || update.salvaged.sequence != 0; }

}  // namespace

std::uint64_t weight_of(const peer::Offer& offer) {
  return 1024 + offer.payload.size() + offer.update.edits.size() * 256;
}

void AntiEntropy::add_edge(ServerId neighbour, const std::vector<UpdateId>& theirs) {
  require(!edges_.contains(neighbour), "a neighbour has one edge");
  edges_[neighbour].theirs = VersionVector(theirs);
  if (neighbour == tree_.parent() && copy_.attributes().publish.link) {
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

void AntiEntropy::publish_and_await() {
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
  // The `publish` attribute delays only this server's own updates. It must not hold back those of an eager child.
  for (auto each = entries.upper_bound(std::max(examined_, published_)); each != entries.end(); ++each) {
    const Update& update = each->second.update;
    const bool from_above = tree_.parent() != ServerId::none && has(tree_.parent(), update.id);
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
  if (const std::optional<Duration> period = period_of(conditions, copy_.round_trip_to(tree_.parent()))) {
    policies::keep_earliest(due, stored + *period - (stored - copy_.context.started) % *period);
  }
  if (due && copy_.context.now() >= *due) {
    published_ = examined_;
    own_waiting_ = 0;
    return std::nullopt;
  }
  return due;
}

std::optional<Time> AntiEntropy::settle(const std::function<bool(ServerId child)>& is_current) {
  const std::optional<Time> next = publish_if_due();
  for (auto& [neighbour, edge] : edges_) {
    if (edge.taken >= kOfferWindow / 4) {
      copy_.send(neighbour, peer::Taken{std::exchange(edge.taken, 0)});
    }
    const bool open =
        neighbour == tree_.parent() ? !copy_.is_forked() : copy_.policy().shares_tentative() && is_current(neighbour);
    if (open) {
      offer(neighbour, edge);
    }
  }
  return next;
}

void AntiEntropy::offer(ServerId neighbour, Edge& edge) {
  require(tree_.is_neighbour(neighbour), "an edge ends when its neighbour leaves");
  require(published_ <= copy_.tentative.last_serial(), "only stored updates are published");
  const bool upward = neighbour == tree_.parent();
  const TentativeQueue::Entries& entries = copy_.tentative.entries();
  for (auto each = entries.upper_bound(edge.offered); each != entries.end() && edge.in_window < kOfferWindow; ++each) {
    const auto& [serial, entry] = *each;
    if (!edge.theirs.covers(entry.update.id)) {
      // A large update is not sent down. It will soon be committed, and then only the copies that want it fetch it.
      const bool large = entry.payload.length() > copy_.context.options.tuning.inline_bytes;
      const bool only_for_the_home = entry.update.filed || (large && !copy_.cut_off_since());
      if (serial > published_ || (!upward && only_for_the_home) || !copy_.links.has_room(neighbour, copy_.kid)) {
        return;
      }
      peer::Offer offer{entry.update, inline_payload(copy_, entry.payload).value_or(Bytes()),
                        copy_.log.version().number};
      if (!upward) {
        rare_path<"anti-entropy: an update was offered to a child">();
      }
      edge.theirs.add(entry.update.id);
      edge.in_window += weight_of(offer);
      copy_.send(neighbour, std::move(offer));
    }
    edge.offered = serial;
    copy_.context.turn.charge();
    if (copy_.context.turn.is_spent() && std::next(each) != entries.end()) {
      return copy_.wake();
    }
  }
}

void AntiEntropy::on_taken(ServerId from, peer::Taken taken) {
  Edge& edge = edges_.at(from);
  edge.in_window -= std::min(edge.in_window, taken.weight);
}

void AntiEntropy::on_offered(ServerId from, UpdateId id) { edges_.at(from).theirs.add(id); }

void AntiEntropy::on_offer_done(ServerId from, std::uint64_t weight) {
  edges_.at(from).taken += weight;
  copy_.wake();
}

}  // namespace khazana::core

#include "kserver/core/state/tentative_queue.h"

#include <set>
#include <utility>
#include "schema/require.h"

namespace khazana::core {

TentativeQueue::TentativeQueue(Context& context, Kid kid) : context_(context), kid_(kid) {
  context_.disk.scan<record::Tentative>(
      StoreKey(Table::tentative, kid_), [&](std::string_view key, record::Tentative each) {
        remember(number_in(key), {{std::move(each.update), Payload(context_.bodies, each.payload)}, context_.now()});
        return true;
      });
}

const Proposal* TentativeQueue::find(UpdateId id) const {
  const auto found = serials_.find(id);
  return found == serials_.end() ? nullptr : &entries_.at(found->second);
}

std::vector<UpdateId> TentativeQueue::seen_under(const std::string& policy) const {
  if (applicable_.size() == applicable_.count(policy)) {
    return vector_.ids();
  }
  VersionVector seen;
  std::set<Incarnation> stopped;
  for (const auto& [serial, entry] : entries_) {
    const Update& update = entry.update;
    if (update.lost.empty() && update.policy != policy) {
      stopped.insert(update.id.origin);
    } else if (!stopped.contains(update.id.origin)) {
      seen.add(update.id);
    }
  }
  return seen.ids();
}

void TentativeQueue::remember(std::uint64_t serial, Entry entry) {
  last_serial_ = serial;
  serials_[entry.update.id] = serial;
  vector_.add(entry.update.id);
  if (entry.update.lost.empty()) {
    ++applicable_[entry.update.policy];
  }
  entries_.emplace(serial, std::move(entry));
}

void TentativeQueue::add(Proposal proposal, Permit permit) {
  require(!vector_.covers(proposal.update.id), "the updates of one origin are stored in order, each once");
  const record::Tentative stored{proposal.update, proposal.payload.stored()};
  context_.bodies.refer(stored.payload);
  context_.disk.put(StoreKey(Table::tentative, kid_).add(last_serial_ + 1), stored);
  remember(last_serial_ + 1, {std::move(proposal), context_.now(), std::move(permit)});
}

Proposal TentativeQueue::remove(std::uint64_t serial) {
  require(entries_.contains(serial), "only a stored update is removed");
  Entry entry = std::move(entries_.extract(serial).mapped());
  serials_.erase(entry.update.id);
  if (entry.update.lost.empty() && --applicable_.at(entry.update.policy) == 0) {
    applicable_.erase(entry.update.policy);
  }
  context_.bodies.unrefer(entry.payload.stored());
  context_.disk.erase(StoreKey(Table::tentative, kid_).add(serial));
  return {std::move(entry.update), std::move(entry.payload)};
}

void TentativeQueue::drop(const VersionVector& committed) {
  for (const UpdateId highest : vector_.ids()) {
    for (auto at = serials_.lower_bound({highest.origin, 0});
         at != serials_.end() && at->first.origin == highest.origin && committed.covers(at->first);) {
      remove((at++)->second);
    }
  }
  vector_.subtract(committed);
  require(serials_.size() == entries_.size(), "each tentative update has an id of its own");
}

std::vector<Proposal> TentativeQueue::take_all() {
  std::vector<Proposal> all;
  while (!empty()) {
    all.push_back(remove(entries_.begin()->first));
  }
  vector_ = {};
  return all;
}

void TentativeQueue::release_permits() {
  for (auto& [serial, entry] : entries_) {
    entry.permit = Permit();
  }
}

}  // namespace khazana::core

#include "kserver/core/state/tentative_queue.h"

#include <algorithm>
#include <utility>

#include "schema/rare_path.h"
#include "schema/require.h"

namespace khazana::core {

TentativeQueue::TentativeQueue(Context& context, Kid kid, const VersionVector& committed)
    : context_(context), kid_(kid) {
  context_.disk.scan<record::Tentative>(
      StoreKey(Table::tentative, kid_), [&](std::string_view key, record::Tentative each) {
        remember(number_in(key), {std::move(each.update), Payload(context_.bodies, each.payload)}, Permit());
        return true;
      });
  mark_dropped(committed);
}

VersionVector TentativeQueue::vector_before(std::uint64_t serial) const {
  VersionVector earlier;
  for (const auto& [origin, updates] : origins_) {
    const std::deque<Place>& places = updates.places;
    const auto next = std::ranges::lower_bound(places, serial, {}, [](const Place& each) { return each.entry->first; });
    earlier.add({origin, next == places.begin() ? 0 : std::prev(next)->sequence});
  }
  return earlier;
}

std::vector<UpdateId> TentativeQueue::seen_under(const std::string& policy) const {
  std::vector<UpdateId> seen;
  for (const auto& [origin, updates] : origins_) {
    auto end = updates.places.end();
    for (const auto& [other, sequences] : updates.applicable) {
      if (other != policy && !sequences.empty()) {
        end = std::ranges::lower_bound(updates.places.begin(), end, sequences.front(), {}, &Place::sequence);
      }
    }
    if (end != updates.places.begin()) {
      seen.push_back({origin, std::prev(end)->sequence});
    }
  }
  return seen;
}

const Proposal* TentativeQueue::find(UpdateId id) const {
  const auto origin = origins_.find(id.origin);
  if (origin == origins_.end()) {
    return nullptr;
  }
  const std::deque<Place>& places = origin->second.places;
  const auto place = std::ranges::lower_bound(places, id.sequence, {}, &Place::sequence);
  return place != places.end() && place->sequence == id.sequence ? place->entry->second.proposal.get() : nullptr;
}

TentativeQueue::Entries::const_iterator TentativeQueue::first_unseen(const VersionVector& seen) const {
  auto first = entries_.end();
  for (const auto& [origin, updates] : origins_) {
    const std::deque<Place>& places = updates.places;
    const auto next = std::ranges::upper_bound(places, seen.highest(origin), {}, &Place::sequence);
    if (next != places.end() && (first == entries_.end() || next->entry->first < first->first)) {
      first = next->entry;
    }
  }
  return first;
}

std::shared_ptr<const TentativeView> TentativeQueue::view(const View& below, const std::string* policy) {
  require(!empty(), "a view has tentative updates");
  if (!view_) {
    TentativeView::Selection selection{.serials = {entries_.begin()->first, kEnd}};
    if (has_dropped()) {
      rare_path<"tentative: a view left out updates that were still indexed">();
      selection.doubtful_up_to = dropped_.rbegin()->first;
      selection.dropped = dropped_vector_;
    }
    renames_ = renames_ ? renames_ : std::make_shared<TentativeView::Renames>();
    const auto index = policy != nullptr ? indexes_.find(*policy) : indexes_.end();
    view_ = std::make_shared<TentativeView>(below, index != indexes_.end() ? index->second : TentativeIndex(),
                                            std::move(selection), renames_, context_.turn);
  }
  return view_;
}

void TentativeQueue::forget_view() {
  view_.reset();
  renames_.reset();
}

void TentativeQueue::remember(std::uint64_t serial, Proposal proposal, Permit permit) {
  const auto shared = std::make_shared<const Proposal>(std::move(proposal));
  const Update& update = shared->update;
  last_serial_ = serial;
  vector_.add(update.id);
  Origin& origin = origins_[update.id.origin];
  Entry entry{shared, update, shared->payload, context_.now(), std::move(permit)};
  origin.places.push_back({update.id.sequence, entries_.emplace_hint(entries_.end(), serial, std::move(entry))});
  view_.reset();
  if (update.lost.empty()) {
    origin.applicable[update.policy].push_back(update.id.sequence);
    indexes_[update.policy].add(serial, shared);
  }
  context_.turn.charge(update.edits.size());
}

void TentativeQueue::add(Proposal proposal, Permit permit) {
  require(!vector_.covers(proposal.update.id), "the updates of one origin are stored in order, each once");
  if (entries_.size() >= context_.options.tuning.short_queue) {
    rare_path<"tentative: a long queue kept an update's data on disk">();
    proposal.payload.spill(context_.bodies);
  }
  const record::Tentative stored{proposal.update, proposal.payload.stored()};
  context_.bodies.refer(stored.payload);
  context_.disk.put(StoreKey(Table::tentative, kid_).add(last_serial_ + 1), stored);
  remember(last_serial_ + 1, std::move(proposal), std::move(permit));
}

void TentativeQueue::mark_dropped(const VersionVector& committed) {
  for (auto each = origins_.begin(); each != origins_.end();) {
    auto& [origin, updates] = *each;
    std::deque<Place>& places = updates.places;
    for (const std::uint64_t highest = committed.highest(origin); !places.empty() && places.front().sequence <= highest;
         places.pop_front()) {
      forget_view();
      if (const Update& update = places.front().entry->second.update; update.lost.empty()) {
        updates.applicable[update.policy].pop_front();
      }
      dropped_vector_.add({origin, places.front().sequence});
      dropped_.insert(dropped_.end(), entries_.extract(places.front().entry));
    }
    each = places.empty() ? origins_.erase(each) : std::next(each);
  }
  vector_.subtract(committed);
}

void TentativeQueue::drop(const VersionVector& committed) {
  mark_dropped(committed);
  erase_dropped();
}

void TentativeQueue::erase_dropped() {
  // At least one, so that this keeps pace with commits that come one at a time.
  for (bool may_go_on = true; may_go_on && has_dropped(); may_go_on = !context_.turn.is_spent()) {
    erase_first_dropped();
  }
}

void TentativeQueue::erase_first_dropped() {
  const auto first = dropped_.extract(dropped_.begin());
  const Entry& entry = first.mapped();
  context_.bodies.unrefer(entry.payload.stored());
  context_.disk.erase(StoreKey(Table::tentative, kid_).add(first.key()));
  view_.reset();
  if (entry.update.lost.empty()) {
    TentativeIndex& index = indexes_[entry.update.policy];
    index.remove(first.key(), entry.proposal);
    if (index.steps().empty()) {
      indexes_.erase(entry.update.policy);
    }
  }
  context_.turn.charge(1 + entry.update.edits.size());
  if (!has_dropped()) {
    dropped_vector_ = {};
  }
}

std::vector<Proposal> TentativeQueue::take_all() {
  std::vector<Proposal> all;
  for (const auto& [serial, entry] : entries_) {
    all.push_back(*entry.proposal);
  }
  mark_dropped(VersionVector(vector_));
  while (has_dropped()) {
    erase_first_dropped();
  }
  return all;
}

void TentativeQueue::release_permits() {
  for (Entries* entries : {&entries_, &dropped_}) {
    for (auto& [serial, entry] : *entries) {
      entry.permit = Permit();
    }
  }
}

}  // namespace khazana::core

#include "kserver/core/transfer/body_queue.h"

#include <algorithm>
#include <utility>
#include "schema/rare_path.h"
#include "schema/require.h"

namespace khazana::core {
namespace {

constexpr std::size_t kMostAsked = 256;

}  // namespace

void BodyQueue::add(const Layer::Objects& changes, Version version, bool wanted) {
  // What the cache cannot keep is not worth waiting for.
  if (std::exchange(newest_, version) != version) {
    room_ = copy_.context.options.cache_bytes;
  }
  for (const auto& [name, object] : changes) {
    popularity_.on_written(name);
    if (wanted || bodies_.contains(name)) {
      add(name, object, wanted);
    }
  }
}

void BodyQueue::add_queued(const Draft& draft, Version version, bool wanted) {
  Layer::Objects changes;
  for (const auto& [name, body] : bodies_) {
    if (std::optional<Layer::Object> entry = draft.entry_of(name, kEverything)) {
      changes.emplace(name, std::move(*entry));
    }
  }
  add(changes, version, wanted);
}

void BodyQueue::add(const std::string& name, const Layer::Object& object, bool wanted) {
  const auto found = bodies_.try_emplace(name).first;
  Body& body = found->second;
  body.info = object.info.value_or(ObjectInfo{});
  cancel(body, {body.info.size, kEnd}, true);

  RangeSet missing;
  RangeSet followed;
  for (const Run& run : object.runs.within(kEverything)) {
    const std::vector<Range> replaced = cancel(body, run.range, true);
    if (wanted && !run.data) {
      missing.add(run.range);
      std::ranges::for_each(replaced, [&](Range range) { followed.add(range); });
    }
  }
  const bool is_promoted = body.info.priority > 0 && copy_.attributes().prefetch != Prefetch::off;
  body.whole = body.whole || (!missing.empty() && (is_promoted || copy_.content.holds_all_of(name)));
  for (const Range range : missing.within()) {
    for (const Range part : body.whole ? std::vector{range} : retention_.followed_parts(name, range)) {
      followed.add(part);
    }
  }
  for (Range range : followed.within()) {
    if (!retention_.is_pinned(name)) {
      range.end = range.begin + std::min(range.length(), room_);
      room_ -= range.length();
    }
    queue(body, range, newest_.number);
  }
  reorder(found);
}

void BodyQueue::add_late(const std::string& object, const ObjectInfo& newest, Range range, std::uint64_t commit) {
  const auto found = bodies_.try_emplace(object).first;
  found->second.info = newest;
  queue_again(found->second, range, commit);
  reorder(found);
}

void BodyQueue::queue_again(Body& body, Range range, std::uint64_t commit) {
  range = overlap(range, {0, body.info.size});
  cancel(body, range, true);
  queue(body, range, newest_.number);
  replaced_by_[commit] = newest_.number;
}

void BodyQueue::queue(Body& body, Range range, std::uint64_t commit) {
  if (!range.empty()) {
    body.unasked.assign(range.begin, range.end, commit);
    awaited_bytes_[commit] += range.length();
  }
}

std::vector<Range> BodyQueue::cancel(Body& body, Range range, bool replaced) {
  std::vector<Range> cancelled;
  for (const auto& [begin, end, commit] : body.unasked.within(range.begin, range.end)) {
    cancelled.push_back({begin, end});
    count_off(commit, end - begin);
    if (replaced) {
      rare_path<"bodies: a newer body replaced a queued one">();
      replaced_by_[commit] = newest_.number;
    }
  }
  body.unasked.erase(range.begin, range.end);
  return cancelled;
}

void BodyQueue::count_off(std::uint64_t commit, std::uint64_t bytes) {
  const auto awaited = awaited_bytes_.find(commit);
  require(awaited != awaited_bytes_.end() && awaited->second >= bytes, "only bytes that were queued are counted off");
  if ((awaited->second -= bytes) == 0) {
    awaited_bytes_.erase(awaited);
  }
}

void BodyQueue::reorder(ByObject::iterator body) {
  auto& [name, state] = *body;
  order_.erase({state.rank, name});
  if (!state.unasked.empty()) {
    state.rank = popularity_.rank_of(name, state.info.priority, state.info.size);
    order_.emplace(state.rank, name);
  } else if (state.asked == 0) {
    bodies_.erase(body);
  }
}

void BodyQueue::rank_again(const std::string& object) {
  if (const auto found = bodies_.find(object); found != bodies_.end()) {
    reorder(found);
  }
}

void BodyQueue::on_visible(std::uint64_t commit) {
  visible_ = commit;
  replaced_by_.erase(replaced_by_.begin(), replaced_by_.upper_bound(commit));
}

void BodyQueue::keep_only_visible() {
  for (const Asked& asked : asked_) {
    bodies_.at(asked.fetch->source.object).unasked.assign(asked.range.begin, asked.range.end, asked.wanted_by);
  }
  const ByObject old = std::move(bodies_);
  const std::uint64_t visible = visible_;
  clear();
  newest_ = copy_.log.version();
  visible_ = newest_.number;
  for (const auto& [name, was] : old) {
    const auto found =
        bodies_.emplace(name, Body{.info = copy_.content.find(name).value_or(ObjectInfo{}), .whole = was.whole}).first;
    Body& body = found->second;
    if (was.whole && !copy_.content.holds_all_of(name)) {
      queue(body, {0, body.info.size}, visible_);
    }
    for (const auto& [begin, end, commit] : was.unasked.within(0, was.whole ? 0 : body.info.size)) {
      queue(body, commit <= visible ? Range{begin, end} : Range{}, visible_);
    }
    reorder(found);
  }
}

void BodyQueue::clear() {
  asked_.clear();
  order_.clear();
  bodies_.clear();
  awaited_bytes_.clear();
  replaced_by_.clear();
  visible_ = 0;
}

std::uint64_t BodyQueue::replaced_by(std::uint64_t commit) const {
  const auto found = replaced_by_.find(commit);
  return found == replaced_by_.end() ? 0 : found->second;
}

std::optional<Time> BodyQueue::settle(bool background, const Receiver& receiver) {
  for (auto at = asked_.begin(); at != asked_.end();) {
    if (at->fetch->result) {
      if (!give(*at, receiver)) {
        return copy_.context.now();
      }
      finish(*at);
      at = asked_.erase(at);
    } else if (!background) {
      (at++)->fetch->hurry(kAhead);
    } else {
      ++at;
    }
  }
  if (!order_.empty() && copy_.context.now() < paused_until_) {
    return paused_until_;
  }
  // Only one fetch at a time waits for the link, so that the other bodies can still be ranked again or cancelled.
  while (!order_.empty() && asked_.size() < kMostAsked && (asked_.empty() || asked_.back().fetch->is_sent())) {
    ask_next(background);
  }
  return std::nullopt;
}

void BodyQueue::ask_next(bool background) {
  const auto found = bodies_.find(order_.rbegin()->second);
  auto& [name, body] = *found;
  require(!body.unasked.empty(), "a body in the order has bytes to fetch");
  const auto [begin, end, commit] = body.unasked.first();
  // Once its commit is visible, a reader may have fetched it.
  const Run next = commit <= visible_ ? copy_.content.first_run(name, {begin, end}) : Run{.range = {begin, end}};
  if (next.data || !copy_.context.disk.has_room(copy_.context.options.tuning.fetch_bytes)) {
    cancel(body, next.range, false);
  } else {
    const peer::Pace pace = background ? peer::Pace{true, body.rank} : kAhead;
    FetchRef fetch = fetches_.first_of({name, body.info.version, newest_}, next.range, pace);
    const Range range = overlap(next.range, fetch->range);
    if (fetch->result) {
      copy_.wake();
    }
    asked_.push_back({std::move(fetch), range, commit, newest_.number});
    body.unasked.erase(range.begin, range.end);
    ++body.asked;
  }
  reorder(found);
}

bool BodyQueue::give(Asked& asked, const Receiver& receiver) const {
  const Result<std::vector<peer::Piece>>& pieces = *asked.fetch->result;
  for (const std::size_t first = asked.pieces_given; pieces && asked.pieces_given < pieces->size();
       ++asked.pieces_given) {
    if (asked.pieces_given > first && copy_.context.turn.is_spent()) {
      return false;
    }
    receiver((*pieces)[asked.pieces_given], asked.fetched_at);
  }
  return true;
}

void BodyQueue::finish(const Asked& asked) {
  const Fetch& fetch = *asked.fetch;
  const auto found = bodies_.find(fetch.source.object);
  require(found != bodies_.end() && found->second.asked > 0, "a body is kept while it is being fetched");
  Body& body = found->second;
  --body.asked;
  count_off(asked.wanted_by, asked.range.length());
  stuck_ = false;
  if (*fetch.result) {
    // A run of zeros comes whole, however long it is.
    if (body.info.version == fetch.source.object_version) {
      cancel(body, (*fetch.result)->back().range, false);
    }
  } else if (fetch.result->error().code != ErrorCode::failed && newest_.number > visible_) {
    // The parent can no longer read that version, but it can read the one that a refresh brings. The other kind of
    // failure is damage at the home, which lasts, and so must not hold back all later commits.
    queue_again(body, asked.range, asked.wanted_by);
    paused_until_ = copy_.time_to_retry();
    rare_path<"bodies: the parent no longer had a version">();
    stuck_ = true;
    refresher_.seek_anew();
  }
  reorder(found);
}

}  // namespace khazana::core

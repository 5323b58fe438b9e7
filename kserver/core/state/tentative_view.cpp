#include "kserver/core/state/tentative_view.h"

#include <algorithm>
#include <utility>

#include "schema/path.h"

namespace khazana::core {
namespace {

constexpr std::uint64_t kVisitsPerUnit = 32;

std::uint64_t order_before(std::uint64_t serial) { return serial == kEnd ? kEnd : Step::first_order_of(serial); }

bool precedes(const Step& step, const std::string& name, std::uint64_t order) {
  const int by_name = step.name().compare(name);
  return by_name != 0 ? by_name < 0 : step.order < order;
}

ObjectTraits traits_of(const std::optional<ObjectInfo>& info) {
  return info ? ObjectTraits{true, false, info->metadata.type, info->metadata.mode, info->lineage, is_unknown(info)}
              : ObjectTraits{};
}

/// Adds the runs of `range`, given that the step's data begins at the offset `start`. Zeros come before that.
void add_runs_of(const Step& step, std::uint64_t start, Range range, std::vector<Run>& runs) {
  const Stamp stamp{0, step.proposal->update.id, step.proposal->update.author};
  if (const Range zeros = overlap(range, {0, start}); !zeros.empty()) {
    runs.push_back({.range = zeros, .data = Slice::zeros(zeros.length()), .stamp = stamp});
    range.begin = zeros.end;
  }
  if (range.empty()) {
    return;
  }
  const std::uint64_t position = step.position + (range.begin - start);
  for (Slice& slice : step.proposal->payload.part({position, position + range.length()})) {
    const Range filled{range.begin, range.begin + slice.length()};
    runs.push_back({.range = filled, .data = std::move(slice), .stamp = stamp});
    range.begin = filled.end;
  }
}

}  // namespace

/// One step, or all the steps of a subtree, none of which is skipped.
struct TentativeView::Stretch {
  [[nodiscard]] std::uint64_t oldest() const { return is_subtree ? node->summary.oldest : node->item.order; }
  [[nodiscard]] std::uint64_t newest() const { return is_subtree ? node->summary.newest : node->item.order; }

  const Node* node = nullptr;
  bool is_subtree = false;
  ObjectTraits traits_before;
  std::uint64_t size_before = 0;
};

struct TentativeView::History {
  [[nodiscard]] std::uint64_t size() const { return effect.size_after(origin.info ? origin.info->size : 0); }
  [[nodiscard]] bool includes(std::uint64_t order) const {
    const auto stretch = std::ranges::lower_bound(applied, order, {}, &Stretch::newest);
    return stretch != applied.end() && stretch->oldest() <= order;
  }
  void add(const Node& node, bool is_subtree, const StepsEffect& next) {
    if (next.last != nullptr) {
      applied.push_back({&node, is_subtree, effect.after, size()});
    }
    effect.add(next);
  }

  const std::string* name = nullptr;
  Origin origin;
  Range orders;
  StepsEffect effect;
  std::vector<Stretch> applied;
};

struct TentativeView::Birth {
  Range range;
  const Step* step = nullptr;  ///< Null for the bytes that no step bore.
  std::uint64_t data_start = 0;
};

TentativeView::TentativeView(const View& below, TentativeIndex index, Selection selection,
                             std::shared_ptr<Renames> renames, Turn& turn)
    : below_(below),
      index_(std::move(index)),
      selection_(std::move(selection)),
      orders_{order_before(selection_.serials.begin), order_before(selection_.serials.end)},
      renames_(std::move(renames)),
      turn_(turn) {}

TentativeView TentativeView::before(std::uint64_t serial) const {
  Selection earlier = selection_;
  earlier.serials.end = std::min(earlier.serials.end, serial);
  return {below_, index_, std::move(earlier), renames_, turn_};
}

void TentativeView::count_visit() const { turn_.charge(++visits_ % kVisitsPerUnit == 0 ? 1 : 0); }

bool TentativeView::shows(const Step& step) const {
  return orders_.begin <= step.order && step.order < orders_.end &&
         (step.order >= order_before(selection_.doubtful_up_to + 1) ||
          !selection_.dropped.covers(step.proposal->update.id));
}

const std::string* TentativeView::next_name(const Node* node, const std::string& from) const {
  for (; node != nullptr && node->summary.newest >= orders_.begin; node = node->right.get()) {
    count_visit();
    if (node->item.name() >= from) {
      const std::string* earlier = next_name(node->left.get(), from);
      if (earlier != nullptr || shows(node->item)) {
        return earlier != nullptr ? earlier : &node->item.name();
      }
    }
  }
  return nullptr;
}

bool TentativeView::differs_in(const std::string& name, bool below) const {
  const std::string* next = next_name(index_.steps().root(), name);
  if (next == nullptr || *next == name || !below) {
    return next != nullptr && *next == name;
  }
  next = next_name(index_.steps().root(), name.empty() ? name : name + '/');
  return next != nullptr && is_within(*next, name);
}

const Step* TentativeView::last_arrival(const Node* node, const std::string& name, std::uint64_t before) const {
  if (node == nullptr || !node->summary.has_arrival) {
    return nullptr;
  }
  count_visit();
  if (!precedes(node->item, name, before)) {
    return last_arrival(node->left.get(), name, before);
  }
  const Step* later = last_arrival(node->right.get(), name, before);
  if (later != nullptr || precedes(node->item, name, orders_.begin)) {
    return later;
  }
  return node->item.is_arrival && shows(node->item) ? &node->item : last_arrival(node->left.get(), name, before);
}

TentativeView::Origin TentativeView::origin_of(const std::string& name, std::uint64_t before) const {
  const Step* arrival = last_arrival(index_.steps().root(), name, before);
  if (arrival == nullptr) {
    return {below_.find(name)};
  }
  resolve(*arrival);
  return renames_->at(arrival->order);
}

void TentativeView::resolve(const Step& arrival) const {
  // A chain of renames can be as long as the queue, so this keeps its own stack.
  for (std::vector<const Step*> pending{&arrival}; !pending.empty();) {
    const Step& step = *pending.back();
    const auto must_wait_for = [&](const std::string& name) {
      const Step* earlier = last_arrival(index_.steps().root(), name, step.order);
      const bool is_unresolved = earlier != nullptr && !renames_->contains(earlier->order);
      if (is_unresolved) {
        pending.push_back(earlier);
      }
      return is_unresolved;
    };
    if (renames_->contains(step.order)) {
      pending.pop_back();
    } else if (!must_wait_for(step.edit->object)) {
      const History source = history_of(step.edit->object, step.order);
      std::optional<ObjectInfo> info = source.effect.applied_to(source.origin.info);
      Step departure = step;
      departure.is_arrival = false;
      if (info && !StepsEffect::of(departure, source.effect.after).skips_any) {
        (*renames_)[step.order] = {std::move(info), &step.edit->object, step.order};
      } else if (!must_wait_for(step.edit->to)) {
        Origin unchanged = origin_of(step.edit->to, step.order);
        (*renames_)[step.order] = std::move(unchanged);
      }
    }
  }
}

const StepsEffect& TentativeView::effect_of(const Node& node, const ObjectTraits& before) const {
  std::optional<StepsEffect>& cached = node.summary.effect;
  if (!cached || cached->before != before) {
    count_visit();
    StepsEffect effect = node.left ? effect_of(*node.left, before) : StepsEffect{before, before};
    effect.add(StepsEffect::of(node.item, effect.after));
    if (node.right) {
      effect.add(effect_of(*node.right, effect.after));
    }
    cached = effect;
  }
  return *cached;
}

TentativeView::History TentativeView::history_of(const std::string& name, std::uint64_t before) const {
  History history{&name, origin_of(name, before)};
  history.orders = {std::max(orders_.begin, history.origin.order + 1), before};
  history.effect.before = history.effect.after = traits_of(history.origin.info);
  gather(index_.steps().root(), false, false, history);
  return history;
}

void TentativeView::gather(const Node* node, bool is_after_start, bool is_before_end, History& history) const {
  if (node == nullptr) {
    return;
  }
  count_visit();
  if (is_after_start && is_before_end && node->summary.oldest >= order_before(selection_.doubtful_up_to + 1)) {
    if (const StepsEffect& effect = effect_of(*node, history.effect.after);
        !effect.skips_any || effect.last == nullptr) {
      return history.add(*node, true, effect);
    }
  }
  const bool has_started = is_after_start || !precedes(node->item, *history.name, history.orders.begin);
  const bool goes_on = is_before_end || precedes(node->item, *history.name, history.orders.end);
  if (has_started) {
    gather(node->left.get(), is_after_start, goes_on, history);
  }
  if (has_started && goes_on && shows(node->item)) {
    history.add(*node, false, StepsEffect::of(node->item, history.effect.after));
  }
  if (goes_on) {
    gather(node->right.get(), has_started, is_before_end, history);
  }
}

std::optional<ObjectInfo> TentativeView::find(const std::string& name) const {
  History history = history_of(name, orders_.end);
  return history.effect.applied_to(std::move(history.origin.info));
}

void TentativeView::find_births(const Stretch& stretch, Range& range, std::vector<Birth>& births) const {
  const Node& node = *stretch.node;
  const StepsEffect effect =
      stretch.is_subtree ? effect_of(node, stretch.traits_before) : StepsEffect::of(node.item, stretch.traits_before);
  const std::uint64_t kept = std::min(stretch.size_before, effect.cut_to);
  if (range.empty() || kept >= range.end) {
    return;
  }
  count_visit();
  if (!stretch.is_subtree) {
    const std::uint64_t start = effect.cut_to != kEnd ? effect.cut_to : effect.appended > 0 ? kept : kEnd;
    births.push_back({{std::max(kept, range.begin), range.end}, &node.item, start});
    range.end = births.back().range.begin;
    return;
  }
  const ObjectTraits& traits = stretch.traits_before;
  StepsEffect so_far = node.left ? effect_of(*node.left, traits) : StepsEffect{traits, traits};
  const Stretch middle{&node, false, so_far.after, so_far.size_after(stretch.size_before)};
  so_far.add(StepsEffect::of(node.item, so_far.after));
  if (node.right) {
    find_births({node.right.get(), true, so_far.after, so_far.size_after(stretch.size_before)}, range, births);
  }
  find_births(middle, range, births);
  if (node.left) {
    find_births({node.left.get(), true, traits, stretch.size_before}, range, births);
  }
}

void TentativeView::find_newest_write(const TentativeIndex::Writes::Node* node, const History& history, Range range,
                                      std::uint64_t& since, const Step*& newest) const {
  if (node == nullptr || node->summary.end <= range.begin || node->summary.newest < since ||
      node->summary.oldest > history.applied.back().newest()) {
    return;
  }
  count_visit();
  const Step& step = node->item.step;
  const int by_name = step.name().compare(*history.name);
  const bool is_past = by_name > 0 || (by_name == 0 && step.edit->offset >= range.end);
  if (by_name == 0 && step.order >= since && !overlap(node->item.range(), range).empty() &&
      history.includes(step.order)) {
    newest = &step;
    since = step.order + 1;
  }
  const auto* first = by_name < 0 ? nullptr : node->left.get();
  const auto* second = is_past ? nullptr : node->right.get();
  if (first != nullptr && second != nullptr && first->summary.newest < second->summary.newest) {
    std::swap(first, second);
  }
  find_newest_write(first, history, range, since, newest);
  find_newest_write(second, history, range, since, newest);
}

void TentativeView::add_runs(const History& history, Range range, std::vector<Run>& runs,
                             std::vector<Range>& older) const {
  if (history.applied.empty()) {
    return older.push_back(range);
  }
  std::vector<Birth> births;
  for (auto stretch = history.applied.rbegin(); stretch != history.applied.rend() && !range.empty(); ++stretch) {
    find_births(*stretch, range, births);
  }
  births.push_back({range});
  while (!births.empty()) {
    const Birth birth = births.back();
    births.pop_back();
    if (birth.range.empty()) {
      continue;
    }
    std::uint64_t since = birth.step != nullptr ? birth.step->order : history.applied.front().oldest();
    const Step* write = nullptr;
    find_newest_write(index_.writes().root(), history, birth.range, since, write);
    if (write != nullptr) {
      const Range written = overlap(birth.range, {write->edit->offset, write->edit->offset + write->edit->length});
      add_runs_of(*write, write->edit->offset, written, runs);
      births.push_back({{written.end, birth.range.end}, birth.step, birth.data_start});
      births.push_back({{birth.range.begin, written.begin}, birth.step, birth.data_start});
    } else if (birth.step != nullptr) {
      add_runs_of(*birth.step, birth.data_start, birth.range, runs);
    } else {
      older.push_back(birth.range);
    }
  }
}

std::vector<Run> TentativeView::runs(const std::string& name, Range range) const {
  std::vector<Run> runs;
  std::vector<Range> older(range.empty() ? 0 : 1, range);
  const std::string* source = &name;
  for (std::uint64_t before = orders_.end; !older.empty();) {
    const History history = history_of(*source, before);
    for (const Range each : std::exchange(older, {})) {
      add_runs(history, each, runs, older);
    }
    if (history.origin.renamed_from == nullptr) {
      break;
    }
    source = history.origin.renamed_from;
    before = history.origin.order;
  }
  for (const Range each : older) {
    for (Run& run : below_.runs(*source, each)) {
      run.stamp.commit = source == &name ? run.stamp.commit : 0;  // Under a new name, these bytes are new.
      runs.push_back(std::move(run));
    }
  }
  if (const auto begin = [](const Run& run) { return run.range.begin; }; !std::ranges::is_sorted(runs, {}, begin)) {
    std::ranges::sort(runs, {}, begin);
  }
  return runs;
}

Run TentativeView::first_run(const std::string& name, Range range) const {
  if (!differs_in(name, false)) {
    return below_.first_run(name, range);
  }
  for (std::uint64_t length = 64;; length *= 2) {
    const Range part{range.begin, range.begin + std::min(length, range.length())};
    if (std::vector<Run> found = runs(name, part); found.size() > 1 || part == range) {
      return std::move(found.front());
    }
  }
}

Listing TentativeView::scan(const std::string& from, std::size_t limit) const {
  Listing listing = below_.scan(from, limit);
  std::vector<Change> own;
  const Node* root = index_.steps().root();
  for (const std::string* name = next_name(root, from); name != nullptr && *name < listing.end;
       name = next_name(root, *name + '\0')) {
    if (own.size() == limit) {
      listing.cut_at(*name);
      break;
    }
    own.push_back({*name, find(*name)});
  }
  listing.overlay(std::move(own), limit);
  return listing;
}

}  // namespace khazana::core

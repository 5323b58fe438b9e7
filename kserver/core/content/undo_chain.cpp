#include "kserver/core/content/undo_chain.h"

#include <algorithm>
#include <iterator>
#include <utility>

#include "schema/interval_map.h"
#include "schema/rare_path.h"
#include "schema/require.h"

namespace khazana::core {

UndoChain::LinkId UndoChain::add() {
  relink(links_.try_emplace(links_.end(), ++last_id_, services_, current_));
  return last_id_;
}

void UndoChain::relink(Links::iterator next) {
  if (next == links_.begin()) {
    return;
  }
  auto& [id, link] = *std::prev(next);
  if (is_before_merge(id) && (next == links_.end() || !is_before_merge(next->first))) {
    link.rebase(table_);
  } else {
    link.rebase(next == links_.end() ? current_ : next->second);
  }
}

void UndoChain::erase(Links::iterator link) {
  released_.erase(link->first);
  relink(links_.erase(link));
}

void UndoChain::release(LinkId id) {
  const auto link = links_.find(id);
  require(link != links_.end(), "every snapshot has a link");
  if (link == links_.begin() || link->second.is_empty()) {
    erase(link);
  } else {
    released_.insert(id);
  }
  while (!links_.empty() && released_.contains(links_.begin()->first)) {
    erase(links_.begin());
  }
}

UndoChain::Links::iterator UndoChain::last_before_table() {
  const auto after = merge_begins_ != 0 ? links_.lower_bound(merge_begins_) : links_.end();
  return after == links_.begin() ? links_.end() : std::prev(after);
}

void UndoChain::preserve(const std::string& name, const std::vector<Range>& ranges) {
  if (const auto link = last_before_table(); link != links_.end()) {
    link->second.preserve(name, ranges);
  }
}

void UndoChain::tidy() {
  // Newest first, because that link has just grown. A stored link is too large to fold, and stays.
  for (auto next = released_.rbegin(); next != released_.rend();) {
    const auto link = links_.find(*next);
    if (link->second.is_stored()) {
      ++next;
      continue;
    }
    Draft& older = std::prev(link)->second;
    for (const auto& [name, object] : link->second.layer().objects()) {
      older.preserve(name, object.runs.ranges());
    }
    erase(link);
    older.spill_if_heavy();
    next = services_.turn.is_spent() ? released_.rend() : released_.rbegin();
  }
  if (const auto link = last_before_table(); link != links_.end()) {
    link->second.spill_if_heavy();
  }
}

void UndoChain::begin_merge() {
  merge_begins_ = last_id_ + 1;
  relink(links_.end());
}

void UndoChain::end_merge() { relink(links_.lower_bound(std::exchange(merge_begins_, 0))); }

bool UndoChain::differs_in(LinkId id, const std::string& name, bool below) const {
  return std::any_of(links_.find(id), links_.end(),
                     [&](const auto& link) { return link.second.differs_in(name, below); });
}

bool UndoChain::replaces(LinkId id, const std::string& name, Range range) const {
  return std::any_of(links_.find(id), links_.end(), [&](const auto& link) {
    const std::optional<Layer::Object> entry = link.second.entry_of(name, range);
    return entry && entry->runs.after(0) != nullptr;
  });
}

std::vector<Range> UndoChain::keep(LinkId id, const std::string& name, const Run& run) {
  RangeSet unchanged;
  unchanged.add(run.range);
  for (auto link = links_.find(id); link != links_.end(); ++link) {
    const std::optional<Layer::Object> entry = link->second.entry_of(name, run.range);
    if (!entry) {
      continue;
    }
    rare_path<"content: an object changed while its bytes were being fetched">();
    for (const Range replaced : entry->runs.ranges()) {
      for (const Range range : unchanged.within(replaced)) {
        link->second.assign(name, run.part(range));
      }
      unchanged.remove(replaced);
    }
    link->second.spill_if_heavy();
  }
  return unchanged.within();
}

}  // namespace khazana::core

#pragma once

/// Maps and sets over half-open intervals, such as the byte ranges of an object.

#include <algorithm>
#include <cstdint>
#include <iterator>
#include <map>
#include <utility>
#include <vector>

#include "schema/model.h"

namespace khazana::schema {

/// Values on half-open intervals of an ordered key. Neighbours with equal values are joined.
template <class Key, class Value>
class IntervalMap {
 public:
  struct Entry {
    Key begin;
    Key end;
    Value value;
  };

  [[nodiscard]] bool empty() const { return entries_.empty(); }
  [[nodiscard]] std::size_t size() const { return entries_.size(); }
  void clear() { entries_.clear(); }
  /// It must not be empty.
  [[nodiscard]] Entry first() const {
    return {entries_.begin()->second.begin, entries_.begin()->first, entries_.begin()->second.value};
  }

  void assign(Key begin, Key end, const Value& value) {
    if (!(begin < end)) {
      return;
    }
    erase(begin, end);
    if (const auto before = entries_.find(begin); before != entries_.end() && before->second.value == value) {
      begin = before->second.begin;
      entries_.erase(before);
    }
    const auto after = entries_.upper_bound(end);
    if (after != entries_.end() && after->second.begin == end && after->second.value == value) {
      after->second.begin = std::move(begin);
    } else {
      entries_.emplace_hint(after, std::move(end), Start{std::move(begin), value});
    }
  }

  void erase(const Key& begin, const Key& end) {
    if (!(begin < end)) {
      return;
    }
    for (auto at = entries_.upper_bound(begin); at != entries_.end() && at->second.begin < end;) {
      if (at->second.begin < begin) {
        entries_.emplace_hint(at, begin, at->second);
      }
      if (end < at->first) {
        at->second.begin = end;
        return;
      }
      at = entries_.erase(at);
    }
  }

  /// The entries between `begin` and `end`, cut to fit, in order.
  [[nodiscard]] std::vector<Entry> within(const Key& begin, const Key& end) const {
    std::vector<Entry> found;
    for (auto at = entries_.upper_bound(begin); begin < end && at != entries_.end() && at->second.begin < end; ++at) {
      found.push_back({std::max(begin, at->second.begin), std::min(end, at->first), at->second.value});
    }
    return found;
  }

  /// Whether some key between `begin` and `end` has a value that passes `test`.
  template <class Test>
  [[nodiscard]] bool any_of(const Key& begin, const Key& end, Test test) const {
    for (auto at = entries_.upper_bound(begin); begin < end && at != entries_.end() && at->second.begin < end; ++at) {
      if (test(at->second.value)) {
        return true;
      }
    }
    return false;
  }

  /// Whether every key between `begin` and `end` has a value that passes `test`.
  template <class Test>
  [[nodiscard]] bool all_of(const Key& begin, const Key& end, Test test) const {
    const Key* reached = &begin;
    for (auto at = entries_.upper_bound(begin); *reached < end; ++at) {
      if (at == entries_.end() || *reached < at->second.begin || !test(at->second.value)) {
        return false;
      }
      reached = &at->first;
    }
    return true;
  }

 private:
  struct Start {
    Key begin;
    Value value;
  };

  std::map<Key, Start> entries_;  ///< By their ends, so that upper_bound finds the one that holds a key.
};

/// A set of byte offsets.
class RangeSet {
 public:
  void add(Range range) { map_.assign(range.begin, range.end, true); }
  void remove(Range range) { map_.erase(range.begin, range.end); }
  [[nodiscard]] bool empty() const { return map_.empty(); }

  [[nodiscard]] std::vector<Range> within(Range range = kEverything) const {
    std::vector<Range> ranges;
    for (const auto& entry : map_.within(range.begin, range.end)) {
      ranges.push_back({entry.begin, entry.end});
    }
    return ranges;
  }

 private:
  IntervalMap<std::uint64_t, bool> map_;
};

}  // namespace khazana::schema

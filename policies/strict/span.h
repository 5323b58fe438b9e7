#pragma once

/// The parts of a region that tokens and locks cover: intervals of pages, ordered by object name and page number.

#include <compare>
#include <cstdint>
#include <string>
#include <vector>

#include "policies/policy.h"

namespace khazana::policies::strict {

/// A page of an object. Neither needs to exist, so a token can also protect the absence of a name.
struct Point {
  std::string object;
  std::uint64_t page = 0;

  friend bool operator==(const Point&, const Point&) = default;
  friend bool operator<(const Point& a, const Point& b) {
    const int order = a.object.compare(b.object);
    return order != 0 ? order < 0 : a.page < b.page;
  }
};

/// What a token is for: the points from `begin` up to, but not including, `end`.
struct Span {
  Point begin;
  Point end;
};

/// Sorted, and not overlapping.
using Spans = std::vector<Span>;

enum class Mode : std::uint16_t { shared, exclusive };

[[nodiscard]] inline bool modes_conflict(Mode a, Mode b) { return a == Mode::exclusive || b == Mode::exclusive; }

[[nodiscard]] const Spans& whole_region();
[[nodiscard]] Spans spans_of(const Scope& scope, std::uint64_t page_bytes);
/// The pages that `update` needs exclusively, given the sizes that `site` knows. An edit that changes an object's size
/// needs every page from the old or new end on, whichever is lower.
[[nodiscard]] Spans spans_of(const Update& update, Site& site);

[[nodiscard]] bool overlap(const Spans& a, const Spans& b);
[[nodiscard]] bool contains(const Spans& outer, const Spans& inner);
/// Sorts the spans, and joins those that touch.
[[nodiscard]] Spans normalized(Spans spans);

}  // namespace khazana::policies::strict

#pragma once

/// An interval tree of spans, which finds the locks or the waiters that conflict with a request without visiting the
/// others.

#include <array>
#include <cstdint>
#include <functional>

#include "policies/strict/span.h"
#include "schema/treap.h"

namespace khazana::policies::strict {

class SpanIndex {
 public:
  using Id = std::uint64_t;
  /// Returns whether the search should stop. It must not change the index.
  using Visitor = std::function<bool(Id)>;

  void add(const Spans& spans, Mode mode, Id id);
  /// The arguments must be those of an earlier `add`.
  void remove(const Spans& spans, Mode mode, Id id);
  void clear() { trees_ = {}; }

  /// Visits the ids below `limit` that conflict with `mode` on `spans`, once for each pair of spans that overlap. Among
  /// equal spans of one mode, higher ids come first. Returns whether the visitor stopped it.
  bool visit_conflicts(const Spans& spans, Mode mode, const Visitor& visit, Id limit = kEnd) const;
  [[nodiscard]] bool any_overlap(const Spans& spans) const {
    return visit_conflicts(spans, Mode::exclusive, [](Id /*id*/) { return true; });
  }

 private:
  struct Item {
    friend bool operator<(const Item& a, const Item& b) {
      return a.span.begin == b.span.begin ? a.id < b.id : a.span.begin < b.span.begin;
    }

    Span span;
    Id id = 0;
  };

  struct Summary {
    explicit Summary(const Item& item) : end(&item.span.end), lowest(item.id) {}
    void add(const Summary& other) {
      end = *end < *other.end ? other.end : end;
      lowest = std::min(lowest, other.lowest);
    }

    const Point* end;
    Id lowest;
  };

  using Tree = Treap<Item, Summary>;

  static bool visit_overlaps(const Tree::Node* node, const Span& span, const Visitor& visit, Id limit);
  [[nodiscard]] Tree& tree(Mode mode) { return trees_.at(mode == Mode::shared ? 0 : 1); }

  std::array<Tree, 2> trees_;  ///< The shared spans, and the exclusive ones.
};

}  // namespace khazana::policies::strict

#include "policies/strict/span_index.h"

#include <algorithm>

namespace khazana::policies::strict {

void SpanIndex::add(const Spans& spans, Mode mode, Id id) {
  for (const Span& span : spans) {
    tree(mode).insert({span, id});
  }
}

void SpanIndex::remove(const Spans& spans, Mode mode, Id id) {
  for (const Span& span : spans) {
    tree(mode).erase({span, id});
  }
}

bool SpanIndex::visit_overlaps(const Tree::Node* node, const Span& span, const Visitor& visit, Id limit) {
  for (; node != nullptr && span.begin < *node->summary.end && node->summary.lowest < limit; node = node->left.get()) {
    const Item& item = node->item;
    if (item.span.begin < span.end && (visit_overlaps(node->right.get(), span, visit, limit) ||
                                       (span.begin < item.span.end && item.id < limit && visit(item.id)))) {
      return true;
    }
  }
  return false;
}

bool SpanIndex::visit_conflicts(const Spans& spans, Mode mode, const Visitor& visit, Id limit) const {
  return std::ranges::any_of(spans, [&](const Span& span) {
    return visit_overlaps(trees_[1].root(), span, visit, limit) ||
           (mode == Mode::exclusive && visit_overlaps(trees_[0].root(), span, visit, limit));
  });
}

}  // namespace khazana::policies::strict

#include "policies/strict/span.h"

#include <algorithm>
#include <map>
#include <optional>

#include "khazana/limits.h"

namespace khazana::policies::strict {
namespace {

/// An update that touches more spans than this takes one token that covers them all.
constexpr std::size_t kMaxSpans = 256;

Span pages(const std::string& object, Range range, std::uint64_t page_bytes) {
  const std::uint64_t first = range.begin / page_bytes;
  const std::uint64_t end = range.end == kEnd ? kEnd : range.end / page_bytes + (range.end % page_bytes != 0 ? 1 : 0);
  return {{object, first}, {object, std::max(end, first + 1)}};
}

/// '0' is the character after '/', so this holds every name in the folder.
Span contents_of(const std::string& folder) { return {{folder + '/', 0}, {folder + '0', 0}}; }

/// `size` is the object's size before the update. That is correct for every edit of the update, since an earlier edit
/// that shrinks the object has already locked everything from the new end on.
Range bytes_needed(const Edit& edit, std::optional<std::uint64_t> size) {
  if (!size || edit.metadata) {
    return kEverything;
  }
  switch (edit.kind) {
    case EditKind::write:
      return edit.offset + edit.length <= *size ? Range{edit.offset, edit.offset + edit.length}
                                                : Range{std::min(edit.offset, *size), kEnd};
    case EditKind::append:
      return {*size, kEnd};
    case EditKind::resize:
      return {std::min(edit.offset, *size), kEnd};
    default:
      return kEverything;
  }
}

}  // namespace

const Spans& whole_region() {
  // No name in a path is this long, so every object sorts before it.
  static const Spans whole{{Point{}, Point{std::string(limits::kNameBytes + 1, '\xff'), 0}}};
  return whole;
}

Spans spans_of(const Scope& scope, std::uint64_t page_bytes) {
  if (!scope.below) {
    return {pages(scope.object, scope.range, page_bytes)};
  }
  if (scope.object.empty()) {
    return whole_region();
  }
  return {pages(scope.object, kEverything, page_bytes), contents_of(scope.object)};
}

Spans spans_of(const Update& update, Site& site) {
  if (update.head || update.edits.empty()) {
    return whole_region();
  }
  const std::uint64_t page_bytes = site.attributes().page_bytes;
  Spans spans;
  for (const Edit& edit : update.edits) {
    const bool is_few = update.edits.size() <= kMaxSpans;
    spans.push_back(
        pages(edit.object, is_few ? bytes_needed(edit, site.size_of(edit.object)) : kEverything, page_bytes));
    if (edit.kind == EditKind::rename) {
      spans.push_back(pages(edit.to, kEverything, page_bytes));
    }
    if (edit.below) {
      spans.push_back(contents_of(edit.object));
      spans.push_back(contents_of(edit.kind == EditKind::rename ? edit.to : edit.object));
    }
    // Sorting many spans would take long, and one is all that would be left.
    if (!is_few) {
      const auto first =
          std::ranges::min_element(spans, [](const Span& a, const Span& b) { return a.begin < b.begin; });
      const auto last = std::ranges::max_element(spans, [](const Span& a, const Span& b) { return a.end < b.end; });
      spans.front() = {first->begin, last->end};
      spans.resize(1);
    }
  }
  spans = normalized(std::move(spans));
  return spans.size() <= kMaxSpans ? spans : Spans{{spans.front().begin, spans.back().end}};
}

bool overlap(const Spans& a, const Spans& b) {
  for (auto i = a.begin(), j = b.begin(); i != a.end() && j != b.end();) {
    if (!(j->begin < i->end)) {
      ++i;
    } else if (!(i->begin < j->end)) {
      ++j;
    } else {
      return true;
    }
  }
  return false;
}

bool contains(const Spans& outer, const Spans& inner) {
  return std::ranges::all_of(inner, [&](const Span& small) {
    return std::ranges::any_of(outer,
                               [&](const Span& big) { return !(small.begin < big.begin || big.end < small.end); });
  });
}

Spans normalized(Spans spans) {
  std::ranges::sort(spans, [](const Span& a, const Span& b) { return a.begin < b.begin; });
  Spans joined;
  for (Span& span : spans) {
    if (joined.empty() || joined.back().end < span.begin) {
      joined.push_back(std::move(span));
    } else if (joined.back().end < span.end) {
      joined.back().end = std::move(span.end);
    }
  }
  return joined;
}

}  // namespace khazana::policies::strict

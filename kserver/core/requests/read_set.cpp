#include "kserver/core/requests/read_set.h"

#include <algorithm>
#include <utility>

#include "schema/path.h"
#include "schema/require.h"

namespace khazana::core {
namespace {

/// A session that has read more separate things than this is taken to have read the whole region.
constexpr std::size_t kMaxGuards = 4096;

bool includes(const Scope& outer, const Scope& inner) {
  if (outer.below) {
    return is_within(inner.object, outer.object);
  }
  return !inner.below && outer.object == inner.object && overlap(outer.range, inner.range) == inner.range;
}

}  // namespace

bool touches(const TentativeView* tentative, const Scope& scope) {
  return tentative != nullptr && tentative->differs_in(scope.object, scope.below);
}

bool has_changed(const Scope& scope, const Reading& before, const Reading& now) {
  require(before.snapshot != nullptr, "a session that reads has a snapshot");
  const bool same_tentative = now.tentative == before.tentative;
  return before.snapshot->is_outdated_in(scope) ||
         (!same_tentative && (touches(now.tentative.get(), scope) || touches(before.tentative.get(), scope)));
}

bool ReadSet::covers(const Scope& scope) const {
  return std::ranges::any_of(guards_, [&](const Guard& each) { return includes(each.scope, scope); });
}

Scope ReadSet::scope_to_add(Scope scope) const {
  return guards_.size() < kMaxGuards ? std::move(scope) : Scope{.below = true};
}

void ReadSet::add(const Scope& scope, const Reading& reading, bool for_update, std::size_t most_counted) {
  // The count lets the home notice a removal. It needs none for the whole region, which any commit changes.
  const bool counted = for_update && !(scope.below && scope.object.empty());
  guards_.push_back({scope, counted ? reading.view().count(scope, most_counted).value_or(kEnd) : 0,
                     touches(reading.tentative.get(), scope)});
}

bool ReadSet::is_unchanged(const Reading& before, const Reading& now) const {
  return std::ranges::none_of(guards_, [&](const Guard& each) { return has_changed(each.scope, before, now); });
}

}  // namespace khazana::core

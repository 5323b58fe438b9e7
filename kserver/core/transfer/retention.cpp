#include "kserver/core/transfer/retention.h"

#include <algorithm>
#include <string_view>

#include "schema/interval_map.h"
#include "schema/path.h"

namespace khazana::core {

bool Retention::is_pinned_by_name(const std::string& object) const {
  const std::set<std::string>& pins = copy_.log.pins();
  const auto has_pin = [&](std::string_view name) { return pins.contains(std::string(name)); };
  return !pins.empty() && (pins.contains(object) || std::ranges::any_of(folders_of(object), has_pin));
}

bool Retention::holds_all() const { return copy_.attributes().pin || copy_.is_becoming_home(); }

bool Retention::keeps_all() const {
  return holds_all() || copy_.log.is_recorded_home() || may_owe_bytes(copy_.context.self(), copy_.log.metadata());
}

bool Retention::wants_all() const { return holds_all() || copy_.attributes().prefetch == Prefetch::all; }

std::vector<Range> Retention::followed_parts(const std::string& object, Range range) const {
  if (wants_all() || is_pinned(object) || copy_.content.holds_all_of(object)) {
    return {range};
  }
  const std::optional<ObjectInfo> info = copy_.content.find(object);
  if (!info) {
    return {};
  }
  RangeSet followed;
  for (const Run& run : copy_.content.runs(object, overlap(range, {0, info->size}))) {
    if (run.data) {
      followed.add(run.range);
    }
  }
  if (copy_.content.first_run(object, {info->size - 1, info->size}).data) {
    followed.add({info->size, kEnd});
  }
  return followed.within(range);
}

bool Retention::is_bounded() const {
  return copy_.context.options.cache_bytes != kEnd && !copy_.log.is_recorded_home();
}

void Retention::on_installed(const Layer& draft) {
  if (!is_bounded()) {
    return;
  }
  for (const auto& [name, object] : draft.objects()) {
    if (!object.info) {
      copy_.context.cache.forget(copy_.kid, name);
    }
    for (const Run& run : object.runs.within(kEverything)) {
      if (run.data && !run.data->is_zeros()) {
        note_held(name, run.range, Cache::Use::arrival);
      }
    }
  }
}

void Retention::note_held(const std::string& object, Range range, Cache::Use use) {
  if (is_bounded() && !is_pinned(object)) {
    copy_.context.cache.note(copy_.kid, object, range, use);
  }
}

void Retention::list_in_cache(const std::string& name) {
  if (!is_bounded() || stored_bytes(copy_.log.progress()) == 0) {
    return;
  }
  unlisted_.insert(name);
  if (!listing_ || listing_->done()) {
    listing_.reset();
    listing_.emplace(list_all());
  }
}

Task<> Retention::list_all() {
  while (!unlisted_.empty()) {
    const std::string name = unlisted_.extract(unlisted_.begin()).value();
    std::vector<NamedObject> objects(1, {name, copy_.content.find(name).value_or(ObjectInfo{})});
    for (NameRange names = names_in(name); !objects.empty() || names.begin < names.end;) {
      if (objects.empty()) {
        Listing listing = copy_.content.scan(names.begin, copy_.context.content_services.step());
        listing.cut_at(names.end);
        names.begin = std::move(listing.end);
        objects.assign(listing.objects.rbegin(), listing.objects.rend());
      } else {
        co_await list(std::move(objects.back()));
        objects.pop_back();
      }
      co_await copy_.context.turn.yield();
    }
  }
  co_return {};
}

Task<> Retention::list(NamedObject object) {
  for (Range left{0, object.info.size}; !left.empty();) {
    const Run run = copy_.content.first_run(object.name, left);
    if (run.data && !run.data->is_zeros()) {
      note_held(object.name, run.range, Cache::Use::found);
    }
    left.begin = run.range.end;
    co_await copy_.context.turn.yield();
  }
  // The cache may be over its limit, and was waiting for something to evict.
  copy_.wake();
  co_return {};
}

}  // namespace khazana::core

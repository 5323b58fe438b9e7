#include "kserver/core/pins.h"

#include <algorithm>
#include <list>

#include "kserver/core/copy.h"
#include "schema/interval_map.h"
#include "schema/path.h"

namespace khazana::core {
namespace {

constexpr std::size_t kObjectsFilledAtOnce = 256;

}  // namespace

bool Pins::is_pinned(const std::string& object) const {
  return copy_.attributes().pin || std::ranges::any_of(copy_.ledger.local().pinned_objects,
                                                       [&](const auto& pin) { return is_within(object, pin); });
}

bool Pins::wants_all() const { return copy_.attributes().pin || copy_.attributes().prefetch == Prefetch::all; }

std::vector<Range> Pins::followed_parts(const std::string& object, Range range) const {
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

Task<> Pins::fill(peer::Pace pace, Deadline& deadline) {
  const record::Progress& progress = copy_.ledger.progress();
  const std::uint64_t missing = progress.total_bytes - progress.held_bytes;
  const bool fits = copy_.context.totals.cache_bytes + missing <= copy_.context.options.cache_bytes;
  const std::vector<std::string> pins = copy_.attributes().pin || (wants_all() && fits)
                                            ? std::vector<std::string>(1)
                                            : copy_.ledger.local().pinned_objects;
  if (missing == 0 || pins.empty()) {
    co_return {};
  }
  const SnapshotRef snapshot = copy_.content.snapshot();
  for (const std::string& pin : pins) {
    co_await fill_under(snapshot, pin, pace, deadline);
  }
  co_return {};
}

Task<> Pins::fill_under(SnapshotRef snapshot, std::string pin, peer::Pace pace, Deadline& deadline) {
  // The names from here up to the last that lies in the pin, of which those like "PIN.bak" do not.
  for (std::string from = pin;;) {
    std::list<Task<>> fills;
    const std::vector<NamedObject> objects = snapshot->view().list(from, kObjectsFilledAtOnce);
    if (objects.empty() || (!pin.empty() && from >= pin + '0')) {
      co_return {};
    }
    for (const NamedObject& object : objects) {
      from = object.name + '\0';
      if (is_within(object.name, pin) && !copy_.content.holds_all_of(object.name)) {
        fills.push_back(copy_.pages.hold(snapshot, object.name, kEverything, pace, deadline));
      }
    }
    for (Task<>& each : fills) {
      co_await std::move(each);
    }
  }
}

void Pins::on_changed() {
  filling_.reset();
  filled_ = {};
}

void Pins::settle() {
  const bool busy = filling_ && !filling_->done();
  if (!busy && !copy_.is_home() && !copy_.tree.cut_off_since() && filled_ != copy_.ledger.version()) {
    filling_.reset();
    filling_.emplace(fill_in_background());
  }
}

Task<> Pins::fill_in_background() {
  const Version version = copy_.ledger.version();
  Deadline deadline(copy_.context.now(), kBackgroundPatience);
  const peer::Pace pace{.background = copy_.attributes().prefetch == Prefetch::background};
  const Status filled = co_await fill(pace, deadline).attempt();
  // Damage at the home does not pass, so asking again for this version would only fill its log.
  if (filled || filled.error().code == ErrorCode::failed) {
    filled_ = version;
  } else {
    copy_.refresher.seek(copy_.context.now());
    co_await copy_.pause_after_failure();
  }
  if (filled_ != copy_.ledger.version()) {
    copy_.wake();
  }
  co_return {};
}

}  // namespace khazana::core

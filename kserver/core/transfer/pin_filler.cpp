#include "kserver/core/transfer/pin_filler.h"

#include <algorithm>
#include <iterator>
#include <list>
#include <utility>

#include "khazana/limits.h"
#include "kserver/core/storage/pieces.h"
#include "schema/interval_map.h"

namespace khazana::core {
namespace {

constexpr std::size_t kObjectsFilledAtOnce = 256;

}  // namespace

Task<> PinFiller::fill(peer::Pace pace, Deadline& deadline) {
  if (copy_.is_home()) {
    co_return {};
  }
  if (retention_.holds_all()) {
    co_await catalog_.fetch_all(deadline);
  }
  if (wants_any()) {
    co_await copy_.wait_for_merge(deadline);
  }
  const std::uint64_t missing = copy_.log.missing_bytes();
  const bool fits = copy_.context.totals.cache_bytes + missing <= copy_.context.options.cache_bytes;
  const bool all = retention_.holds_all() || (retention_.wants_all() && fits);
  Round round{copy_.content.snapshot(), pace, deadline};
  std::vector<std::string> names(incomplete_.begin(), incomplete_.end());
  if (const std::uint64_t change = changes_; searched_ != change) {
    const std::set<std::string>& listed = copy_.log.pins();
    const auto pins = all ? std::vector<std::string>(1) : std::vector<std::string>(listed.begin(), listed.end());
    const bool lacks_any = missing > 0 || copy_.log.progress().partial_catalog;
    for (std::size_t i = 0; lacks_any && i < pins.size(); ++i) {
      co_await fill_under(round, pins[i]);
    }
    searched_ = change;
  }
  const auto is_done = [&](const std::string& name) {
    return !(all || retention_.is_pinned(name)) || !copy_.content.find(name) || copy_.content.holds_all_of(name);
  };
  while (!names.empty()) {
    const auto some = names.end() - static_cast<std::ptrdiff_t>(std::min(names.size(), kObjectsFilledAtOnce));
    std::vector<std::string> wanted;
    std::remove_copy_if(some, names.end(), std::back_inserter(wanted), is_done);
    co_await fill_each(round, std::move(wanted));
    for (auto name = some; name != names.end(); ++name) {
      if (is_done(*name)) {
        incomplete_.erase(*name);
      }
    }
    names.erase(some, names.end());
    co_await copy_.context.turn.yield();
  }
  co_return round.sound;
}

Task<> PinFiller::fill_each(Round& round, std::vector<std::string> names) {
  std::list<Task<>> fills;
  for (const std::string& name : names) {
    fills.push_back(pages_.hold(round.snapshot, name, kEverything, round.pace, round.deadline));
  }
  auto fill = fills.begin();
  for (const std::string& name : names) {
    Status held = co_await (fill++)->attempt();
    if (is_lost_at_home(held)) {
      incomplete_.insert(name);
      round.sound = std::move(held);
    } else if (!held) {
      co_return held;
    }
  }
  co_return {};
}

Task<> PinFiller::fill_under(Round& round, std::string pin) {
  const CatalogFetcher::Need one{.pace = kAhead};
  const CatalogFetcher::Need many{.many = true, .pace = kAhead};
  std::vector<std::string> names;
  if (!pin.empty()) {
    co_await catalog_.fetch(round.snapshot, pin, one, round.deadline);
    names.push_back(pin);
  }
  for (NameRange left = names_in(pin); left.begin < left.end; names.clear()) {
    Listing listing =
        co_await catalog_.scan(round.snapshot, round.snapshot->view(), left.begin,
                               left.begin == names_in(pin).begin ? 1 : kObjectsFilledAtOnce, many, round.deadline);
    listing.cut_at(left.end);
    left.begin = std::move(listing.end);
    for (NamedObject& object : listing.objects) {
      if (!copy_.content.holds_all_of(object.name)) {
        names.push_back(std::move(object.name));
      }
    }
    co_await fill_each(round, names);
  }
  co_return {};
}

void PinFiller::on_reconfigured() {
  held_all_ = retention_.holds_all();
  start_over();
  if (std::exchange(kept_all_, retention_.keeps_all()) && !kept_all_) {
    retention_.list_in_cache("");
  }
  copy_.wake();
}

void PinFiller::on_role_changed() {
  if (retention_.holds_all() != held_all_ || retention_.keeps_all() != kept_all_) {
    on_reconfigured();
  }
}

void PinFiller::set_pin(const std::string& name, bool pinned) {
  if (!copy_.log.set_pin(name, pinned)) {
    return;
  }
  copy_.wake();
  if (!pinned) {
    retention_.list_in_cache(name);
  } else if (!copy_.content.find(name) ||
             copy_.content.snapshot()->view().count({.object = name, .below = true}, 1) != 1) {
    start_over();
  } else if (!copy_.content.holds_all_of(name)) {
    // Thousands of objects may be pinned one by one, and a search of all objects for each would be quadratic.
    incomplete_.insert(name);
    filled_ = {};
  }
}

bool PinFiller::wants_any() const { return !copy_.is_home() && (retention_.wants_all() || !copy_.log.pins().empty()); }

void PinFiller::start_over() {
  filling_.reset();
  filled_ = {};
  ++changes_;
}

void PinFiller::on_installed(const Layer& draft) {
  if (!wants_any()) {
    return;
  }
  for (const auto& [name, object] : draft.objects()) {
    if (object.info && (retention_.wants_all() || retention_.is_pinned(name)) && !copy_.content.holds_all_of(name)) {
      incomplete_.insert(name);
    }
  }
  // A search of all objects takes no memory.
  if (incomplete_.size() > std::max(copy_.context.options.tuning.draft_objects, limits::kPinnedObjects)) {
    incomplete_.clear();
    ++changes_;
  }
}

void PinFiller::settle() {
  const bool busy = filling_ && !filling_->done();
  if (!busy && wants_any() && !copy_.cut_off_since() && filled_ != copy_.log.version()) {
    filling_.reset();
    filling_.emplace(fill_in_background());
  }
}

Task<> PinFiller::fill_in_background() {
  filled_ = copy_.log.version();
  Deadline deadline(copy_.context.now(), kBackgroundTimeout);
  const peer::Pace pace{.background = copy_.attributes().prefetch == Prefetch::background};
  const Status filled = co_await fill(pace, deadline).attempt();
  // Damage at the home lasts, so asking again for this version would only fill the home's log with errors.
  if (!filled && !is_lost_at_home(filled)) {
    filled_ = {};
    refresher_.seek(copy_.context.now());
    co_await copy_.pause_after_failure();
  }
  if (filled_ != copy_.log.version()) {
    copy_.wake();
  }
  co_return {};
}

}  // namespace khazana::core

#include "kserver/core/region/eviction.h"

#include <fmt/core.h>

#include <algorithm>

#include "khazana/text.h"
#include "kserver/core/runtime/on_exit.h"
#include "schema/rare_path.h"

namespace khazana::core {
namespace {

/// How long an eviction waits for sessions to end, and for updates to commit.
constexpr Duration kQuietTime = std::chrono::seconds(2);
/// Children that have not left by then are sent away, and search for a parent like any copy that is cut off.
constexpr Duration kHandOverTime = std::chrono::seconds(4);
constexpr Duration kEvictionPoll = std::chrono::milliseconds(20);

Status check_evictable(const Copy& copy, bool pinned) {
  if (copy.is_home()) {
    return fail(ErrorCode::conflict, Reason::in_use, "not evicted: this server is its home");
  }
  if (copy.retention.keeps_all() && !copy.attributes().pin) {
    return fail(ErrorCode::conflict, Reason::in_use,
                "not evicted: its home is moving, or lacks bytes that may be here");
  }
  return pinned ? fail(ErrorCode::conflict, Reason::in_use, "not evicted: it is pinned; set pin=false first")
                : Status();
}

Status check_nothing_pinned_in(const Regions& regions, const Copy& copy) {
  const std::set<std::string>& objects = copy.log.pins();
  const Copy* below = copy.log.metadata().kind == RegionKind::directory ? regions.find_pinned_below(copy.kid) : nullptr;
  if (objects.empty() && below == nullptr) {
    return {};
  }
  return fail(ErrorCode::conflict, Reason::in_use,
              fmt::format("not evicted: {} in it is pinned; set pin=false on that first",
                          in_quotes(below != nullptr ? below->log.metadata().place.name : *objects.begin())));
}

Status check_quiet(const CopyRef& copy) {
  if (!copy->tentative.empty()) {
    return fail(ErrorCode::conflict, Reason::in_use,
                "not evicted: it has updates that its home has not committed; sync it first");
  }
  // Regions holds one, and the eviction another.
  return copy.use_count() > 2
             ? fail(ErrorCode::unavailable, Reason::in_use, "not evicted: a session or a follower is using it")
             : Status();
}

}  // namespace

std::vector<Kid> trim_cache(Regions& regions) {
  Context& context = regions.context();
  std::vector<Kid> trimmed;
  while (context.totals.cache_bytes > context.options.cache_bytes && !context.turn.is_spent()) {
    const std::optional<Cache::Block> block = context.cache.take_coldest();
    if (!block) {
      break;
    }
    context.turn.charge();
    if (const CopyRef copy = regions.find(block->kid); copy && !copy->retention.is_pinned(block->object)) {
      copy->content.evict(block->object, block->range());
      copy->log.flush();
      rare_path<"eviction: the cache dropped a block">();
      trimmed.push_back(block->kid);
    }
  }
  return trimmed;
}

Task<> evict_objects(Copy& copy, std::string object, Deadline& deadline) {
  const bool exists = co_await copy.catalog.exists_now(object, deadline);
  if (!exists) {
    co_return no_such_name();
  }
  co_await copy.wait_for_merge(deadline);
  co_await check_evictable(copy, copy.retention.is_pinned(object));
  copy.content.evict(object, kEverything);
  for (NameRange left = names_in(object); left.begin < left.end;) {
    Listing listing = copy.content.scan(left.begin, copy.context.content_services.step());
    listing.cut_at(left.end);
    left.begin = std::move(listing.end);
    for (const NamedObject& each : listing.objects) {
      if (!copy.retention.is_pinned(each.name)) {
        copy.content.evict(each.name, kEverything);
      }
    }
    co_await copy.context.turn.yield();
    deadline.extend_if_near(copy.context.now());
  }
  co_return {};
}

Task<> evict_copy(Regions& regions, Kid kid, Time deadline) {
  Context& context = regions.context();
  const FifoLock::Slot turn = regions.enqueue_eviction(kid);
  const std::optional<bool> first = co_await turn.reached().until(deadline);
  if (!first) {
    co_return fail(ErrorCode::unavailable, Reason::in_use, "not evicted: another request is evicting it");
  }
  const CopyRef copy = regions.find(kid);
  if (!copy) {
    co_return {};
  }
  const OnExit reopen([&] { copy->tree.set_closing(false); });
  for (const Time began = context.now();;) {
    co_await copy->check_present();
    co_await check_evictable(*copy, copy->attributes().pin);
    co_await check_nothing_pinned_in(regions, *copy);
    const Time now = context.now();
    const Status quiet = check_quiet(copy);
    if (!quiet &&
        now >= std::min(deadline, began + kQuietTime + (copy->tree.is_closing() ? kHandOverTime : Duration{}))) {
      co_return quiet;
    }
    copy->tree.set_closing(copy->tree.is_closing() || quiet);
    // Sending the children away voids what they hold from the policy, just as a change of parent would.
    if (copy->tree.is_closing() && copy->policy().may_leave_parent() && now >= began + kHandOverTime) {
      copy->tree.dismiss_children();
    }
    if (quiet && !copy->content.is_busy() && copy->tree.children().empty() &&
        copy->tree.pending_parent() == ServerId::none && copy->policy().idle()) {
      rare_path<"eviction: a copy was dropped">();
      regions.drop(*copy);
      co_return {};
    }
    if (now >= deadline) {
      co_return fail(ErrorCode::unavailable, Reason::in_use,
                     "not evicted: copies that were below it may still rely on it; try again");
    }
    co_await sleep_until(context.scheduler, std::min(deadline, now + kEvictionPoll));
  }
}

}  // namespace khazana::core

#include "kserver/core/names/first_names.h"

#include <utility>
#include <vector>

#include "kserver/core/names/entries.h"
#include "kserver/core/storage/unnamed_regions.h"

namespace khazana::core {
namespace {

/// The client's own retry has this long to use the region that its first try made.
constexpr Duration kRetryTime = std::chrono::seconds(3);

}  // namespace

FirstNames::FirstNames(Regions& regions)
    : regions_(regions), context_(regions.context()), start_(context_.scheduler, [this] { resume(); }) {
  start_.set(context_.now());
}

void FirstNames::resume() {
  std::vector<std::pair<Kid, ClientId>> tries;
  context_.disk.scan<record::Count>(StoreKey(Table::unnamed), [&](std::string_view key, record::Count /*commit*/) {
    tries.emplace_back(kid_in(key), ClientId{number_in(key)});
    return true;
  });
  for (const auto& [kid, writer] : tries) {
    context_.scheduler.spawn(follow_up(kid, writer));
  }
}

Task<> FirstNames::give(CopyRef region, const Found& missing, bool is_new, Deadline& deadline) {
  const ClientId writer{context_.random_id()};
  context_.disk.put(naming_attempt_key(region->kid, writer), record::Count{region->log.version().number});
  NewEntry entry{.links = {{region->kid, region->log.metadata().kind, context_.self(), 1}}, .writer = writer};
  const Result<Version> linked = co_await set_entry(missing, std::move(entry), deadline).attempt();
  if (linked || (is_new && linked.error().code != ErrorCode::unknown)) {
    context_.disk.erase(naming_attempt_key(region->kid, writer));
    if (!linked) {
      regions_.discard(*region);
    }
  } else {
    context_.scheduler.spawn(follow_up(region->kid, writer));
  }
  co_return linked.map([](Version /*version*/) {});
}

Task<> FirstNames::follow_up(Kid kid, ClientId writer) {
  for (;;) {
    co_await sleep_until(context_.scheduler, context_.now() + kRetryTime);
    const CopyRef region = regions_.find(kid);
    Result<bool> named = true;
    if (region && context_.disk.get<record::Count>(naming_attempt_key(kid, writer))) {
      named = co_await was_named(*region, writer).attempt();
    }
    if (!named && named.error().code != ErrorCode::not_found) {
      continue;
    }
    const std::optional<record::Count> made = context_.disk.get<record::Count>(naming_attempt_key(kid, writer));
    context_.disk.erase(naming_attempt_key(kid, writer));
    bool is_last_try = true;
    context_.disk.scan<record::Count>(StoreKey(Table::unnamed, kid),
                                      [&](auto /*key*/, auto /*commit*/) { return is_last_try = false; });
    // One whose directory is lost may have had its name. So may one that has been written to or copied.
    if (!named.value_or(true) && is_last_try && made && made->value == region->log.version().number &&
        region->is_home() && region->tree.children().empty()) {
      regions_.discard(*region);
    }
    co_return {};
  }
}

Task<bool> FirstNames::was_named(Copy& region, ClientId writer) {
  if (has_left_its_first_name(region)) {
    co_return true;
  }
  Deadline deadline(context_.now(), kBackgroundTimeout);
  const Kid directory_kid = region.log.metadata().place.directory;
  const CopyRef directory = co_await regions_.open(directory_kid, ServerId::none, deadline);
  const Requester asked{{writer, 1}};
  const Result<Version> linked = co_await directory->writes.inquire(asked, deadline).attempt();
  if (linked || linked.error().code == ErrorCode::unknown) {
    co_return linked.map([](Version /*version*/) { return true; });
  }
  // The home forgets outcomes, and another try may have got there.
  const Found found = co_await look_up_entry_of(region, deadline);
  co_return found.copy.get() == &region;
}

}  // namespace khazana::core

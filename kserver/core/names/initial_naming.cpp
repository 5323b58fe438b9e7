#include "kserver/core/names/initial_naming.h"

#include <utility>
#include <vector>

#include "kserver/core/names/entries.h"
#include "kserver/core/storage/unnamed_regions.h"
#include "schema/rare_path.h"

namespace khazana::core {
namespace {

/// How long the client's retry has to use the region that its first try created.
constexpr Duration kRetryTime = std::chrono::seconds(3);

}  // namespace

InitialNaming::InitialNaming(Regions& regions)
    : regions_(regions), context_(regions.context()), start_(context_.scheduler, [this] { resume(); }) {
  start_.set(context_.now());
}

void InitialNaming::resume() {
  std::vector<std::pair<Kid, ClientId>> tries;
  context_.disk.scan<record::Count>(StoreKey(Table::unnamed), [&](std::string_view key, record::Count /*commit*/) {
    tries.emplace_back(kid_in(key), ClientId{number_in(key)});
    return true;
  });
  for (const auto& [kid, writer] : tries) {
    context_.scheduler.spawn(follow_up(kid, writer));
  }
}

Task<> InitialNaming::name_region(CopyRef region, const Found& missing, bool is_new, Deadline& deadline) {
  const ClientId writer{context_.random_id()};
  const Version made = region->log.version();
  context_.disk.put(naming_attempt_key(region->kid, writer), record::Count{made.number});
  NewEntry entry{.links = {{region->kid, region->log.metadata().kind, context_.self(), 1}}, .writer = writer};
  const Result<Version> linked = co_await set_entry(missing, std::move(entry), deadline).attempt();
  if (linked || (is_new && linked.error().code != ErrorCode::unknown)) {
    context_.disk.erase(naming_attempt_key(region->kid, writer));
    // A client that worked out its KID may have written to it meanwhile, and that write has been acknowledged.
    if (!linked && region->log.version() == made) {
      regions_.discard(*region);
    }
  } else {
    rare_path<"names: the naming of a new region had an unknown outcome">();
    context_.scheduler.spawn(follow_up(region->kid, writer));
  }
  co_return linked.map([](Version /*version*/) {});
}

Task<> InitialNaming::follow_up(Kid kid, ClientId writer) {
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
    // Keep a region that may have had its name: one whose directory is lost, or that has been written to or copied.
    if (!named.value_or(true) && is_last_try && made && made->value == region->log.version().number &&
        region->is_home() && region->tree.children().empty()) {
      regions_.discard(*region);
    }
    co_return {};
  }
}

Task<bool> InitialNaming::was_named(Copy& region, ClientId writer) {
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
  // The home forgets old outcomes, and another attempt may have succeeded, so check the entry itself.
  const Found found = co_await look_up_entry_of(region, deadline);
  co_return found.copy.get() == &region;
}

}  // namespace khazana::core

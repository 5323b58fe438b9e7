#include "kserver/core/transfer/catalog_fetcher.h"

#include <algorithm>
#include <utility>
#include <vector>

#include "schema/rare_path.h"

namespace khazana::core {
namespace {

/// What a reader of one name fetches: a few dozen, since its neighbours are likely to be read too.
constexpr std::uint64_t kLookupBytes = 4 << 10;
/// A copy that has fetched more separate parts than this fetches the rest, which joins them all.
constexpr std::size_t kMostKnownRanges = 16384;

/// The ranges of names that `part` has in full.
std::vector<NameRange> ranges_in(const peer::Catalog& part, const std::string& from) {
  std::vector<NameRange> ranges{{from}};
  for (const NameRange& skipped : part.skipped) {
    ranges.back().end = skipped.begin;
    ranges.push_back({skipped.end});
  }
  ranges.back().end = end_of(part, from);
  return ranges;
}

bool is_well_formed(const peer::Catalog& part, const std::string& from) {
  const std::vector<NameRange> ranges = ranges_in(part, from);
  const auto is_forward = [](const NameRange& range) { return range.begin <= range.end; };
  return ranges.front().end > from && ranges.back().end <= end_of_names() && std::ranges::all_of(ranges, is_forward) &&
         std::ranges::all_of(part.skipped, is_forward) && std::ranges::is_sorted(part.objects, {}, &Change::object) &&
         std::ranges::all_of(part.objects, [](const Change& each) { return each.info.has_value(); });
}

}  // namespace

std::string end_of(const peer::Catalog& part, const std::string& from) {
  if (!part.more) {
    return end_of_names();
  }
  if (!part.end.empty()) {
    return part.end;
  }
  return part.objects.empty() ? from : part.objects.back().object + '\0';
}

Task<peer::Catalog> CatalogFetcher::ask(peer::FetchCatalog request, const Need& need, Deadline& deadline) {
  request.bytes = need.many ? rpc_.window(tree_.parent(), false).bytes() : kLookupBytes;
  request.shallow = need.shallow.has_value();
  request.folder = need.shallow.value_or("");
  Transfer transfer{request.bytes, {.rank = need.pace.rank}};
  const peer::RpcRequest::Body body = request;
  peer::RpcReply::Body reply = co_await rpc_.ask_any_parent(body, deadline, false, &transfer);
  peer::Catalog part = co_await RpcClient::expect<peer::Catalog>(std::move(reply));
  if (!is_well_formed(part, request.from) || (!request.shallow && !part.skipped.empty())) {
    co_return fail(ErrorCode::failed, Reason::protocol_error, "a server sent a malformed catalog");
  }
  co_return part;
}

Task<> CatalogFetcher::fetch(SnapshotRef snapshot, std::string name, Need need, Deadline& deadline) {
  if (snapshot->knows(name)) {
    co_return {};
  }
  const FifoLock::Slot slot = fetching_.enqueue(name, copy_.context.scheduler);
  co_await copy_.wait_for(slot.reached(), deadline, true);
  if (!snapshot->knows(name)) {
    co_await fetch_part(snapshot, name, need, deadline);
  }
  co_return {};
}

Task<> CatalogFetcher::fetch_name(SnapshotRef snapshot, std::string name, Deadline& deadline) {
  if (!snapshot->knows(name) && is_unknown(snapshot->view().find(name))) {
    const Need one;
    co_await fetch(snapshot, name, one, deadline);
  }
  co_return {};
}

Task<> CatalogFetcher::fetch_part(SnapshotRef snapshot, std::string from, Need need, Deadline& deadline) {
  rare_path<"catalog: names were fetched on demand">();
  const Version version = snapshot->version();
  peer::FetchCatalog request{version.number, version.number, from};
  Result<peer::Catalog> reply = co_await ask(std::move(request), need, deadline).attempt();
  if (is_version_gone(reply)) {
    refresher_.seek(copy_.context.now());  // So that the next reader, here or below, has a version that the parent has.
  }
  const peer::Catalog part = co_await std::move(reply);
  // After a fork, the parent has another version with that number.
  if (copy_.is_forked() || !copy_.log.contains(version)) {
    co_return version_gone();
  }
  for (const NameRange& range : ranges_in(part, from)) {
    const auto at = [&](const std::string& name) {
      return std::ranges::lower_bound(part.objects, name, {}, &Change::object);
    };
    if (range.begin < range.end) {
      co_await store(snapshot, range, std::span(at(range.begin), at(range.end)), deadline);
    }
  }
  co_return {};
}

Task<> CatalogFetcher::store(SnapshotRef snapshot, NameRange range, std::span<const Change> objects,
                             Deadline& deadline) {
  for (;;) {
    co_await wait_until_stable(deadline);
    if (!copy_.log.contains(snapshot->version())) {
      co_return version_gone();
    }
    // A snapshot keeps only its differences from the current version, which must therefore have these names first.
    const KnownNames* known = copy_.content.known_names();
    if (!snapshot->has_missed_changes() || known == nullptr || known->first_unknown(range.begin) >= range.end) {
      break;
    }
    rare_path<"catalog: an old snapshot fetched names after the copy had skipped commits">();
    const Need many{.many = true};
    co_await fetch_part(copy_.content.snapshot(), known->first_unknown(range.begin), many, deadline);
  }
  copy_.content.learn(*snapshot, range, objects);
  copy_.on_content_changed();
  co_return {};
}

Task<> CatalogFetcher::wait_until_stable(Deadline& deadline) {
  for (;;) {
    const std::list<Unapplied::Batch>& waiting = copy_.unapplied.batches;
    const auto catalog = std::ranges::find_if(waiting, is_catalog, &Unapplied::Batch::message);
    if (catalog != waiting.end()) {
      rare_path<"catalog: fetched names waited for a catalog to be applied">();
      copy_.await_commit(catalog->message.version.number);
    } else if (!copy_.content.is_busy()) {
      co_return {};
    }
    co_await copy_.wait_for(copy_.changed.next(), deadline, true);
  }
}

Task<Listing> CatalogFetcher::scan(SnapshotRef snapshot, const View& view, std::string from, std::size_t limit,
                                   Need need, Deadline& deadline) {
  if (copy_.context.turn.is_spent()) {
    co_await copy_.context.turn.yield();
    deadline.extend_if_near(copy_.context.now());
  }
  co_await fetch(std::move(snapshot), from, std::move(need), deadline);
  co_return view.scan(from, limit);
}

Task<bool> CatalogFetcher::is_folder(SnapshotRef snapshot, const View& view, std::string folder, Deadline& deadline) {
  NameRange left = names_in(folder);
  for (std::size_t limit = 1; left.begin < left.end; limit = copy_.context.content_services.step()) {
    const Need need{.many = limit > 1};
    Listing listing = co_await scan(snapshot, view, left.begin, limit, need, deadline);
    if (!listing.objects.empty()) {
      co_return listing.objects.front().name < left.end;
    }
    left.begin = std::move(listing.end);
  }
  co_return false;
}

Task<> CatalogFetcher::refresh_if_gone(Status result, Deadline& deadline) {
  if (!is_version_gone(result)) {
    co_return result;
  }
  co_return co_await refresher_.refresh(copy_.context.now(), deadline).attempt();
}

Task<> CatalogFetcher::fetch_now(std::string name, Need need, Deadline& deadline) {
  for (const Content& content = copy_.content;
       content.known_names() != nullptr && !content.known_names()->contains(name);) {
    Status fetched = co_await fetch(copy_.content.snapshot(), name, need, deadline).attempt();
    co_await refresh_if_gone(std::move(fetched), deadline);
  }
  co_return {};
}

Task<std::optional<ObjectInfo>> CatalogFetcher::find_now(std::string name, Deadline& deadline) {
  for (;;) {
    std::optional<ObjectInfo> info = copy_.reading().view().find(name);
    if (!is_unknown(info)) {
      co_return info;
    }
    const Need one;
    co_await fetch_now(name, one, deadline);
    if (is_unknown(copy_.reading().view().find(name))) {
      co_await fetch_for_tentative(deadline);
    }
  }
}

Task<bool> CatalogFetcher::is_folder_now(std::string folder, Deadline& deadline) {
  for (;;) {
    const Reading now = copy_.reading();
    const Result<bool> found = co_await is_folder(now.snapshot, now.view(), folder, deadline).attempt();
    if (found) {
      co_return found;
    }
    co_await refresh_if_gone(fail(found.error()), deadline);
  }
}

Task<bool> CatalogFetcher::exists_now(std::string name, Deadline& deadline) {
  const std::optional<ObjectInfo> info = co_await find_now(name, deadline);
  if (info) {
    co_return true;
  }
  co_return co_await is_folder_now(std::move(name), deadline).attempt();
}

Task<RegionSize> CatalogFetcher::size_now(Deadline& deadline) {
  while (!copy_.log.size()) {
    co_await fetch_all(deadline);
    co_await copy_.wait_for_merge(deadline);
  }
  co_return *copy_.log.size();
}

Task<> CatalogFetcher::fetch_all(Deadline& deadline) {
  while (const KnownNames* known = copy_.content.known_names()) {
    const Need many{.many = true, .pace = kAhead};
    co_await fetch_now(known->first_unknown(""), many, deadline);
  }
  co_return {};
}

Task<> CatalogFetcher::fetch_for_tentative(Deadline& deadline) {
  const TentativeQueue::Entries& entries = copy_.tentative.entries();
  for (auto next = entries.upper_bound(examined_); next != entries.end(); next = entries.upper_bound(examined_)) {
    const std::uint64_t serial = next->first;
    std::vector<std::string> names;
    for (const Edit& edit : next->second.update.edits) {
      if (edit.kind != EditKind::replace && edit.kind != EditKind::remove) {
        names.push_back(edit.object);
      }
    }
    for (std::string& name : names) {
      const Need one;
      co_await fetch_now(std::move(name), one, deadline);
    }
    examined_ = std::max(examined_, serial);
    copy_.context.turn.charge(1 + names.size());
    co_await copy_.context.turn.yield();
  }
  examined_ = copy_.tentative.last_serial();
  co_return {};
}

bool CatalogFetcher::wants_all() const {
  const std::optional<RegionSize> size = copy_.log.size();
  return !size || size->objects <= copy_.context.options.tuning.catalog_objects || copy_.needs_whole_catalog ||
         copy_.content.known_names()->ranges().size() > kMostKnownRanges;
}

void CatalogFetcher::settle() {
  if (copy_.content.known_names() == nullptr || copy_.cut_off_since() || (background_ && !background_->done())) {
    return;
  }
  if (wants_all() || examined_ != copy_.tentative.last_serial()) {
    background_.reset();
    background_.emplace(fetch_in_background());
  }
}

Task<> CatalogFetcher::fetch_in_background() {
  Deadline deadline(copy_.context.now(), kBackgroundTimeout);
  const Task<> fetching = wants_all() ? fetch_all(deadline) : fetch_for_tentative(deadline);
  const Status fetched = co_await fetching.attempt();
  if (!fetched) {
    co_await copy_.pause_after_failure();
  }
  copy_.wake();
  co_return {};
}

}  // namespace khazana::core

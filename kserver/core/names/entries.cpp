#include "kserver/core/names/entries.h"

#include <utility>
#include "schema/write_errors.h"

namespace khazana::core {
namespace {

/// Each try that fails has seen one of the entry's two regions change its place.
constexpr int kResolveTries = 4;

Task<Version> edit_metadata(Copy& copy, RegionEdit edit, Deadline& deadline) {
  Update update = copy.writes.new_update();
  update.head = std::move(edit);
  return copy.writes.write(std::move(update), deadline);
}

/// A move or a removal names the place that it starts from, so none that has begun can commit after this.
Task<Version> raise_serial(Copy& region, std::uint64_t serial, Deadline& deadline) {
  const Place& place = region.log.metadata().place;
  return edit_metadata(region, {.from = place, .to = Place{place.directory, place.name, serial}}, deadline);
}

/// Null if no server has it.
Task<CopyRef> open_linked(Regions& regions, RegionRef link, Deadline& deadline) {
  const Result<CopyRef> opened = co_await regions.open(link.kid, link.home, deadline).attempt();
  co_return !opened && opened.error().code == ErrorCode::not_found ? CopyRef() : opened;
}

/// A link that is about to be overwritten may belong to a move that has yet to commit. This makes sure it never does.
Task<> fence(const Found& found, RegionRef link, Deadline& deadline) {
  const CopyRef region = co_await open_linked(found.directory->regions, link, deadline);
  if (!region) {
    co_return {};
  }
  if (!region->log.metadata().removed && region->log.metadata().place.serial < link.serial) {
    const Result<Version> fenced = co_await raise_serial(*region, link.serial, deadline).attempt();
    co_return fenced || fenced.error().code == ErrorCode::not_found ? Status() : fail(fenced.error());
  }
  const bool has_won =
      link.kid == found.entry->links.front().kid && is_named(*region, found.directory->kid, found.names.front());
  co_return has_won ? fail(ErrorCode::conflict, Reason::concurrent_change, "something was moved there at the same time")
                    : Status();
}

/// Whether the link is all that is left to find its region by. No move or removal leaves that, but a restored backup
/// does, and its operator may need the KID.
Task<bool> is_last_trace(Regions& regions, RegionRef link, Deadline& deadline) {
  const CopyRef region = co_await open_linked(regions, link, deadline);
  if (!region) {
    co_return true;
  }
  // This copy may be of a history that a restore has undone.
  co_await region->refresher.recheck(region->context.now(), deadline);
  if (region->log.metadata().removed || region->log.metadata().place.directory.empty()) {
    co_return false;
  }
  const Found own = co_await look_up_entry_of(*region, deadline);
  co_return own.copy != region;
}

Task<> resolve_found(const Found& found, Deadline& deadline) {
  Regions& regions = found.directory->regions;
  const ObjectInfo& old = *found.entry;
  if (old.links.empty() || (found.copy && !is_suspect(old))) {
    co_return {};
  }
  if (!found.copy && !is_pending(old)) {
    const bool is_needed = co_await is_last_trace(regions, old.links.front(), deadline);
    if (is_needed) {
      co_return {};
    }
  }
  const bool first_counts = found.copy && found.copy->kid == old.links.front().kid;
  if (first_counts && old.links.size() > 1) {
    const EntryId entry{found.directory->kid, found.names.front()};
    co_await remove_replaced(regions, old.links.back(), entry, deadline);
  }
  if (first_counts && state_of(old) == EntryState::leaving) {
    co_await raise_serial(*found.copy, found.copy->log.metadata().place.serial + 1, deadline);
  }
  // Watchers have heard nothing of an arrival. Of any other entry, they believe that it is a name.
  const bool quiet = state_of(old) == EntryState::arriving ? !first_counts && old.links.size() == (found.copy ? 2U : 1U)
                                                           : first_counts;
  NewEntry entry{.links = counting_link(found), .quiet = quiet};
  co_await set_entry(found, std::move(entry), deadline);
  co_return {};
}

}  // namespace

std::vector<RegionRef> counting_link(const Found& found) {
  std::vector<RegionRef> links = found.entry ? found.entry->links : std::vector<RegionRef>();
  std::erase_if(links, [&](const RegionRef& link) { return !found.copy || link.kid != found.copy->kid; });
  return links;
}

Task<Version> write_entry(Copy& directory, std::string name, Version version, NewEntry entry, Deadline& deadline) {
  Update update = directory.writes.new_update();
  update.request = {entry.writer, entry.quiet ? kQuietRequest : 1};
  update.conditions = {{name, version}};
  update.edits = {{.kind = entry.links.empty() ? EditKind::remove : EditKind::describe,
                   .object = std::move(name),
                   .metadata = Metadata{ObjectType::entry, static_cast<std::uint32_t>(entry.state)},
                   .links = std::move(entry.links)}};
  return directory.writes.write(std::move(update), deadline);
}

Task<Version> set_entry(const Found& found, NewEntry entry, Deadline& deadline) {
  const ObjectInfo old = found.entry.value_or(ObjectInfo{});
  for (const RegionRef& link : old.links) {
    if (!found.copy || link.kid != found.copy->kid) {
      Status fenced = co_await fence(found, link, deadline).attempt();
      co_await std::move(fenced).map_error(as_not_applied);
    }
  }
  co_return co_await write_entry(*found.directory, found.names.front(), old.version, std::move(entry), deadline)
      .attempt();
}

Task<> remove_replaced(Regions& regions, RegionRef link, EntryId entry, Deadline& deadline) {
  const CopyRef region = co_await open_linked(regions, link, deadline);
  while (region && is_named(*region, entry.directory, entry.name)) {
    RegionEdit edit{.from = region->log.metadata().place, .remove = true};
    const Result<Version> removed = co_await edit_metadata(*region, std::move(edit), deadline).attempt();
    if (!removed && removed.error().code != ErrorCode::conflict && removed.error().code != ErrorCode::not_found) {
      co_return fail(removed.error());
    }
  }
  co_return {};
}

Task<> resolve_entry(Regions& regions, EntryId entry, Deadline& deadline) {
  std::optional<Version> version;
  for (int tries = 1;; ++tries) {
    const Found found = co_await look_up_entry(regions, entry, deadline);
    if (!found.entry || version.value_or(found.entry->version) != found.entry->version) {
      co_return {};
    }
    version = found.entry->version;
    const Status resolved = co_await resolve_found(found, deadline).attempt();
    const ErrorCode code = resolved ? ErrorCode::ok : resolved.error().code;
    if ((code != ErrorCode::conflict && code != ErrorCode::not_found) || tries == kResolveTries) {
      co_return resolved;
    }
  }
}

}  // namespace khazana::core

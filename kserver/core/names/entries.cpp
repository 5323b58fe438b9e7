#include "kserver/core/names/entries.h"

#include <utility>
#include "schema/rare_path.h"
#include "schema/require.h"
#include "schema/write_errors.h"

namespace khazana::core {
namespace {

/// A try fails only when one of the entry's two regions changes its place, so few are needed.
constexpr int kResolveTries = 4;

Task<Version> edit_metadata(Copy& copy, RegionEdit edit, Deadline& deadline) {
  Update update = copy.writes.new_update();
  update.head = std::move(edit);
  return copy.writes.write(std::move(update), deadline);
}

/// Fences a region. A move or removal is conditional on the place that it starts from, so none that has already begun
/// can commit after this.
Task<Version> raise_serial(Copy& region, std::uint64_t serial, Deadline& deadline) {
  const Place& place = region.log.metadata().place;
  return edit_metadata(region, {.from = place, .to = Place{place.directory, place.name, serial}}, deadline);
}

/// Null if no server has it.
Task<CopyRef> open_linked(Regions& regions, RegionRef link, Deadline& deadline) {
  const Result<CopyRef> opened = co_await regions.open(link.kid, link.home, deadline).attempt();
  co_return !opened && opened.error().code == ErrorCode::not_found ? CopyRef() : opened;
}

/// A reference that is about to be overwritten may belong to a move that has not committed. This makes sure that it
/// never does.
Task<> fence(const Found& found, RegionRef link, Deadline& deadline) {
  const CopyRef region = co_await open_linked(found.directory->regions, link, deadline);
  if (!region) {
    co_return {};
  }
  if (!region->log.metadata().removed && region->log.metadata().place.serial < link.serial) {
    rare_path<"names: an unfinished move was fenced">();
    const Result<Version> fenced = co_await raise_serial(*region, link.serial, deadline).attempt();
    co_return fenced || fenced.error().code == ErrorCode::not_found ? Status() : fail(fenced.error());
  }
  require(found.entry && !found.entry->links.empty(), "the reference that is fenced is in the entry that was found");
  const bool has_won =
      link.kid == found.entry->links.front().kid && is_named(*region, found.directory->kid, found.names.front());
  co_return has_won ? fail(ErrorCode::conflict, Reason::concurrent_change, "something was moved there at the same time")
                    : Status();
}

/// Whether this reference is the only remaining way to find its region. No move or removal causes that, but restoring a
/// backup can, and the operator may need the KID.
Task<bool> is_last_trace(Regions& regions, RegionRef link, Deadline& deadline) {
  const CopyRef region = co_await open_linked(regions, link, deadline);
  if (!region) {
    co_return true;
  }
  // This copy may hold a history that a restore has undone.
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
  const bool first_is_valid = found.copy && found.copy->kid == old.links.front().kid;
  if (first_is_valid && old.links.size() > 1) {
    const EntryId entry{found.directory->kid, found.names.front()};
    co_await remove_replaced(regions, old.links.back(), entry, deadline);
  }
  if (first_is_valid && state_of(old) == EntryState::leaving) {
    rare_path<"names: an unfinished departure was cancelled">();
    co_await raise_serial(*found.copy, found.copy->log.metadata().place.serial + 1, deadline);
  }
  // Watchers were not told about an arriving entry. They believe that any other entry is a valid name.
  const bool quiet = state_of(old) == EntryState::arriving
                         ? !first_is_valid && old.links.size() == (found.copy ? 2U : 1U)
                         : first_is_valid;
  NewEntry entry{.links = valid_link(found), .quiet = quiet};
  co_await set_entry(found, std::move(entry), deadline);
  co_return {};
}

}  // namespace

std::vector<RegionRef> valid_link(const Found& found) {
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
  require(found.directory && !found.names.empty(), "an entry has a directory and a name");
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

#include "kserver/core/storage/suspect_entries.h"

#include <utility>

#include "kserver/core/storage/entry_state.h"

namespace khazana::core {
namespace {

StoreKey suspect_key(const EntryId& entry) {
  return StoreKey(Table::suspect_entry, entry.directory).add_hash(entry.name);
}

}  // namespace

void SuspectEntries::on_install(Kid directory, const View& before, const Layer& draft) {
  for (const auto& [name, object] : draft.objects()) {
    if (is_internal(name) || (object.info && object.info->links.empty())) {
      continue;
    }
    if (object.info && is_suspect(*object.info)) {
      add({directory, name}, is_pending(*object.info));
    } else if (const std::optional<ObjectInfo> old = before.find(name); old && (!object.info || is_suspect(*old))) {
      erase({directory, name});
    }
  }
}

void SuspectEntries::on_new_metadata(const RegionMetadata& before, const RegionMetadata& after) {
  // A server from before entry states moves or removes a region without marking its entry.
  const Place& left = before.place;
  if (before.removed || left.directory.empty() || is_named(after, left.directory, left.name)) {
    return;
  }
  const auto entry = disk_.get<record::Object>(object_key(left.directory, left.name));
  if (entry && !is_pending(entry->info)) {
    add({left.directory, left.name});
  }
}

void SuspectEntries::add(const EntryId& entry, bool pending) {
  disk_.put(suspect_key(entry), record::Name{entry.name});
  on_added(entry, pending);
}

void SuspectEntries::erase(const EntryId& entry) {
  disk_.erase(suspect_key(entry));
  on_erased(entry);
}

std::vector<std::string> SuspectEntries::names_in(Kid directory) {
  std::vector<std::string> names;
  disk_.scan<record::Name>(StoreKey(Table::suspect_entry, directory), [&](std::string_view /*key*/, record::Name row) {
    names.push_back(std::move(row.name));
    return true;
  });
  return names;
}

std::vector<EntryId> SuspectEntries::all() {
  std::vector<EntryId> entries;
  disk_.scan<record::Name>(StoreKey(Table::suspect_entry), [&](std::string_view key, record::Name row) {
    if (!kid_in(key).empty()) {
      entries.push_back({kid_in(key), std::move(row.name)});
    }
    return true;
  });
  return entries;
}

std::optional<RegionMetadata> SuspectEntries::stored_metadata(Kid kid) {
  std::optional<record::Region> region = disk_.get<record::Region>(StoreKey(Table::region, kid));
  return region ? std::optional(std::move(region->metadata)) : std::nullopt;
}

bool SuspectEntries::is_complete() { return disk_.get<record::Name>(suspect_key({})).has_value(); }

void SuspectEntries::set_complete() { disk_.put(suspect_key({}), record::Name{}); }

}  // namespace khazana::core

#include "kserver/core/storage/suspect_entries.h"

#include <utility>

#include "kserver/core/storage/entry_state.h"

namespace khazana::core {
namespace {

Key doubt_key(const EntryId& entry) { return Key(Table::doubt, entry.directory).add_hash(entry.name); }

}  // namespace

void Doubts::on_install(Kid directory, const View& before, const Layer& draft) {
  for (const auto& [name, object] : draft.objects()) {
    if (is_internal(name) || (object.info && object.info->links.empty())) {
      continue;
    }
    if (object.info && is_in_doubt(*object.info)) {
      add({directory, name}, is_pending(*object.info));
    } else if (const std::optional<ObjectInfo> old = before.find(name); old && (!object.info || is_in_doubt(*old))) {
      erase({directory, name});
    }
  }
}

void Doubts::on_new_head(const Head& before, const Head& after) {
  // A server that knows no states leaves the entry unmarked.
  const Place& left = before.place;
  if (before.removed || left.directory.empty() || is_named(after, left.directory, left.name)) {
    return;
  }
  const auto entry = disk_.get<record::Object>(object_key(left.directory, left.name));
  if (entry && !is_pending(entry->info)) {
    add({left.directory, left.name});
  }
}

void Doubts::add(const EntryId& entry, bool pending) {
  disk_.put(doubt_key(entry), record::Pin{entry.name});
  on_added(entry, pending);
}

void Doubts::erase(const EntryId& entry) {
  disk_.erase(doubt_key(entry));
  on_erased(entry);
}

std::vector<std::string> Doubts::names_in(Kid directory) {
  std::vector<std::string> names;
  disk_.scan<record::Pin>(Key(Table::doubt, directory), [&](std::string_view /*key*/, record::Pin row) {
    names.push_back(std::move(row.name));
    return true;
  });
  return names;
}

std::vector<EntryId> Doubts::all() {
  std::vector<EntryId> entries;
  disk_.scan<record::Pin>(Key(Table::doubt), [&](std::string_view key, record::Pin row) {
    if (!kid_in(key).empty()) {
      entries.push_back({kid_in(key), std::move(row.name)});
    }
    return true;
  });
  return entries;
}

std::optional<Head> Doubts::stored_head(Kid kid) {
  std::optional<record::Region> region = disk_.get<record::Region>(Key(Table::region, kid));
  return region ? std::optional(std::move(region->head)) : std::nullopt;
}

bool Doubts::is_complete() { return disk_.get<record::Pin>(doubt_key({})).has_value(); }

void Doubts::set_complete() { disk_.put(doubt_key({}), record::Pin{}); }

}  // namespace khazana::core

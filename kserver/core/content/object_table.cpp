#include "kserver/core/content/object_table.h"

#include <algorithm>
#include <utility>

#include "schema/require.h"

namespace khazana::core {

const record::Object* ObjectTable::load(const std::string& name) const {
  if (!last_used_ || last_used_->name != name) {
    std::optional<record::Object> object = disk_.get<record::Object>(object_key(id_, name));
    if (!object) {
      return nullptr;
    }
    last_used_ = std::move(object);
  }
  return &*last_used_;
}

void ObjectTable::save(record::Object object) {
  disk_.put(object_key(id_, object.name), object);
  last_used_ = std::move(object);
}

void ObjectTable::erase(const record::Object& object) {
  require(object.held_bytes == 0, "an object is erased after its extents");
  disk_.erase(object_key(id_, object.name));
  last_used_.reset();
}

std::optional<ObjectInfo> ObjectTable::find(const std::string& name) const {
  const record::Object* object = load(name);
  return object != nullptr ? std::optional(object->info) : std::nullopt;
}

ObjectTable::Records ObjectTable::records(const std::string& from, std::size_t limit) const {
  // Keys sort in the order of their names, except for long names that share a prefix. So read each such group
  // completely, and sort the result.
  const auto start_of = [](std::string_view name) { return name.substr(0, kNameBytesInKey); };
  std::vector<record::Object> objects;
  std::string end = end_of_names();
  disk_.scan<record::Object>(object_key(id_, start_of(from)), StoreKey(Table::object, id_).after_prefix(),
                             [&](std::string_view /*key*/, record::Object object) {
                               if (objects.size() >= limit && start_of(object.name) != start_of(objects.back().name)) {
                                 end = start_of(object.name);
                                 return false;
                               }
                               if (object.name >= from) {
                                 objects.push_back(std::move(object));
                               }
                               return true;
                             });
  if (!std::ranges::is_sorted(objects, {}, &record::Object::name)) {
    std::ranges::sort(objects, {}, &record::Object::name);
  }
  if (objects.size() > limit) {
    end = objects[limit].name;
    objects.resize(limit);
  }
  return {std::move(objects), std::move(end)};
}

Listing ObjectTable::scan(const std::string& from, std::size_t limit) const {
  Records found = records(from, limit);
  Listing listing{.end = std::move(found.end)};
  listing.objects.reserve(found.objects.size());
  for (record::Object& object : found.objects) {
    listing.objects.push_back({std::move(object.name), std::move(object.info)});
  }
  return listing;
}

StoreKey ObjectTable::extent_key(const std::string& name, std::uint64_t end) const {
  return StoreKey(Table::extent, id_).add_hash(name).add(end);
}

std::vector<Run> ObjectTable::extents(const record::Object* object, Range range, std::size_t limit) const {
  std::vector<Run> runs;
  if (object == nullptr || object->held_bytes == 0 || range.empty()) {
    return runs;
  }
  const std::string& name = object->name;
  const auto visit = [&](std::uint64_t end, record::Extent extent) {
    const std::uint64_t begin = end - extent.slice.length;
    if (begin < range.end && range.begin < end) {
      runs.push_back({{begin, end}, std::nullopt, extent.stamp, std::move(extent.record_ends), name});
      if (!extent.missing) {
        runs.back().data.emplace(bodies_, std::move(extent.slice));
      }
    }
    return end < range.end && runs.size() < limit;
  };
  if (object->only_extent) {
    visit(object->held_bytes, *object->only_extent);
  } else {
    disk_.scan<record::Extent>(
        extent_key(name, range.begin + 1), extent_key(name, kEnd),
        [&](std::string_view key, record::Extent extent) { return visit(number_in(key), std::move(extent)); });
  }
  return runs;
}

std::vector<Run> ObjectTable::runs(const std::string& name, Range range) const {
  std::vector<Run> runs;
  for (Run& run : extents(load(name), range)) {
    if (range.begin < run.range.begin) {
      runs.push_back({.range = {range.begin, run.range.begin}, .source = name});
    }
    const bool fits = range.begin <= run.range.begin && run.range.end <= range.end;
    runs.push_back(fits ? std::move(run) : run.part(range));
    range.begin = runs.back().range.end;
  }
  if (!range.empty()) {
    runs.push_back({.range = range, .source = name});
  }
  return runs;
}

Run ObjectTable::first_run(const std::string& name, Range range) const {
  const std::vector<Run> held = extents(load(name), range, 1);
  if (!held.empty() && held[0].range.begin <= range.begin) {
    return held[0].part(range);
  }
  return {.range = {range.begin, held.empty() ? range.end : held[0].range.begin}, .source = name};
}

void ObjectTable::drop(record::Object& object, Range range) {
  for (const Run& run : extents(&object, range)) {
    if (!std::exchange(object.only_extent, std::nullopt)) {
      disk_.erase(extent_key(object.name, run.range.end));
    }
    object.held_bytes -= run.range.length();
    if (run.data) {
      bodies_.unrefer(run.data->stored());
      counts_.held_bytes -= run.range.length();
      counts_.zero_bytes -= run.data->is_zeros() ? run.range.length() : 0;
    }
    for (const Range rest : {Range{run.range.begin, range.begin}, Range{range.end, run.range.end}}) {
      if (!rest.empty()) {
        add(object, run.part(rest));
      }
    }
  }
}

void ObjectTable::add(record::Object& object, const Run& run) {
  require(!run.data || run.data->length() == run.range.length(), "an extent's bytes fill its range");
  if (const std::optional<record::Extent> first = std::exchange(object.only_extent, std::nullopt)) {
    disk_.put(extent_key(object.name, first->slice.length), *first);
  }
  record::Extent extent{run.data ? run.data->stored() : record::Slice{.length = run.range.length()}, run.stamp,
                        run.record_ends, !run.data};
  // An object's only extent is stored in the object's record, unless it holds appended records: more of those will soon
  // follow.
  if (object.held_bytes == 0 && run.range.begin == 0 && run.record_ends.empty()) {
    object.only_extent = std::move(extent);
  } else {
    disk_.put(extent_key(object.name, run.range.end), extent);
  }
  object.held_bytes += run.range.length();
  if (run.data) {
    bodies_.refer(run.data->stored());
    counts_.held_bytes += run.range.length();
    counts_.zero_bytes += run.data->is_zeros() ? run.range.length() : 0;
  }
}

}  // namespace khazana::core

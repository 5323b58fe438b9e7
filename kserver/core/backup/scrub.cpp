#include "kserver/core/backup/scrub.h"

#include <fmt/core.h>

#include <algorithm>
#include <optional>
#include <utility>

#include "khazana/text.h"
#include "kserver/core/storage/bodies.h"
#include "kserver/core/storage/body_references.h"
#include "kserver/core/storage/disk.h"
#include "kserver/core/storage/store_key.h"
#include "kserver/core/storage/stored_path.h"

namespace khazana::core {
namespace {

using schema::record::decode;

constexpr std::size_t kRegionKeyBytes = sizeof(Table) + 2 * sizeof(std::uint64_t);

/// Calls `visit(record)` for each undamaged record whose key starts with `prefix`, until it returns false.
template <class Record, class Visit>
void scan_sound(const Scrub::Scan& scan, std::string_view prefix, Visit visit) {
  if (!scan) {
    return;
  }
  scan(prefix, [&](std::string_view key, std::string_view value) {
    if (!key.starts_with(prefix)) {
      return false;
    }
    const std::optional<std::string_view> bytes = Disk::verified(key, value);
    const Result<Record> record = bytes ? decode<Record>(*bytes) : damaged_data();
    return !record || visit(*record);
  });
}

/// The region's path, or its KID if the record of any directory above it is missing or damaged.
std::string name_of_region(const Scrub::Scan& scan, Kid kid) {
  const StoredPath found = stored_path_of(kid, [&](Kid each) {
    std::optional<schema::Place> place;
    scan_sound<schema::record::Region>(scan, StoreKey(Table::region, each).bytes(),
                                       [&](const schema::record::Region& region) {
                                         place = region.metadata.place;
                                         return false;
                                       });
    return place;
  });
  if (!found.is_complete) {
    return "kid:" + to_string(kid);
  }
  return found.path.empty() ? "/" : found.path;
}

/// The prefix of `key` under which damage to its bytes is reported, so that an object is named once for all its
/// extents, and a region once for all its conflicts or tentative updates.
std::string_view owner_prefix(std::string_view key) {
  const Table table{key.front()};
  if (table == Table::object) {
    return key;
  }
  return key.substr(0, table == Table::extent ? key.size() - sizeof(std::uint64_t) : kRegionKeyBytes);
}

std::string describe_owner(const Scrub::Scan& scan, std::string_view owner) {
  const Kid kid = kid_in(owner);
  const Table table{owner.front()};
  std::string path = name_of_region(scan, kid);
  if (table == Table::conflict || table == Table::tentative) {
    return fmt::format("{}: the bytes of {} are damaged", printable(path),
                       table == Table::conflict ? "a conflict" : "a tentative update");
  }
  const StoreKey objects(Table::object, kid);
  scan_sound<schema::record::Object>(
      scan, table == Table::object ? owner : objects.bytes(), [&](const schema::record::Object& object) {
        const bool found =
            table == Table::object || StoreKey(Table::extent, kid).add_hash(object.name).bytes() == owner;
        path += found && !object.name.empty() ? "/" + object.name : "";
        return !found;
      });
  return fmt::format("{}: some of its bytes are damaged", printable(path));
}

}  // namespace

std::string Scrub::owner_of(const Scan& scan, std::string_view key) {
  if (key.size() < kRegionKeyBytes || Table{key.front()} == Table::body || kid_in(key).empty()) {
    return "";
  }
  const bool names_object = Table{key.front()} == Table::object && key.size() > kRegionKeyBytes;
  const std::string object = names_object ? "/" + std::string(key.substr(kRegionKeyBytes, kNameBytesInKey)) : "";
  const std::string region = name_of_region(scan, kid_in(key));
  return printable(region == "/" && names_object ? object : region + object);
}

void Scrub::check_record(std::string_view key, std::string_view value) {
  const bool sound = Disk::verified(key, value).has_value();
  if (!is_chunk_key(key)) {
    if (!sound && ++findings_ <= kMostFindings) {
      damaged_records_.emplace_back(key);
    }
  } else if (sound) {
    const std::uint64_t body = number_in(key, sizeof(std::uint64_t));
    const std::uint64_t chunk = number_in(key);
    if (sound_chunks_.empty() || sound_chunks_.back().body != body || sound_chunks_.back().last + 1 != chunk) {
      sound_chunks_.push_back({.body = body, .first = chunk});
    }
    sound_chunks_.back().last = chunk;
  }
}

std::string Scrub::first_reference() { return std::string(StoreKey(kTablesThatReferToBodies.front()).bytes()); }

bool Scrub::check_references(std::string_view key, std::string_view value) {
  if (static_cast<unsigned char>(key.front()) > static_cast<unsigned char>(kTablesThatReferToBodies.back())) {
    return false;
  }
  const std::optional<std::string_view> bytes = Disk::verified(key, value);
  if (!bytes) {
    return true;  // The first pass has reported it.
  }
  const auto slices = slices_in_record(Table{key.front()}, *bytes);
  if (!slices) {
    if (++findings_ <= kMostFindings) {
      damaged_records_.emplace_back(key);
    }
  } else if (!std::ranges::all_of(*slices, [this](const schema::record::Slice& slice) { return holds(slice); })) {
    const std::string_view owner = owner_prefix(key);
    if (std::exchange(last_owner_, owner) != owner && ++findings_ <= kMostFindings) {
      damaged_owners_.emplace(owner);
    }
  }
  return true;
}

bool Scrub::holds(const schema::record::Slice& slice) const {
  if (slice.body == 0) {
    return true;
  }
  const std::uint64_t last = (slice.offset + slice.length - 1) / Bodies::kChunkBytes;
  const auto chunks = std::ranges::lower_bound(sound_chunks_, std::pair(slice.body, last), {},
                                               [](const Chunks& each) { return std::pair(each.body, each.last); });
  return chunks != sound_chunks_.end() && chunks->body == slice.body &&
         chunks->first <= slice.offset / Bodies::kChunkBytes;
}

std::vector<std::string> Scrub::describe(const Scan& scan, std::size_t most) const {
  std::vector<std::string> lines;
  for (auto key = damaged_records_.begin(); key != damaged_records_.end() && lines.size() < most; ++key) {
    lines.push_back(Disk::describe_damage(*key));
  }
  for (auto owner = damaged_owners_.begin(); owner != damaged_owners_.end() && lines.size() < most; ++owner) {
    lines.push_back(describe_owner(scan, *owner));
  }
  if (findings_ > lines.size()) {
    lines.push_back(fmt::format("and {} more", findings_ - lines.size()));
  }
  return lines;
}

}  // namespace khazana::core

#pragma once

/// The states of a directory entry. A move or a removal changes several regions, so it marks the entries involved
/// first. If it is interrupted, the marks show which entries must be checked against their regions.

#include <cstdint>
#include <string>

#include "schema/model.h"

namespace khazana::core {

/// The state is stored in the entry's mode field, which has no other use. A server from before entry states stores that
/// field and passes it on unchanged.
enum class EntryState : std::uint32_t {
  firm = 0,          ///< Its only link is valid. The entry is marked `leaving` before that can change.
  arriving = 1,      ///< A move may make its first link valid, replacing the second if there is one.
  leaving = 2,       ///< A move or a removal may take its region away.
  unchecked = 0644,  ///< Written by a server from before entry states.
};

[[nodiscard]] inline EntryState state_of(const schema::ObjectInfo& entry) { return EntryState{entry.metadata.mode}; }

/// Whether a move or a removal has begun on the entry, and is not known to have finished.
[[nodiscard]] inline bool is_pending(const schema::ObjectInfo& entry) {
  return state_of(entry) == EntryState::arriving || state_of(entry) == EntryState::leaving || entry.links.size() > 1;
}

/// Whether the entry must be checked against its regions before it can be listed as a name.
[[nodiscard]] inline bool is_suspect(const schema::ObjectInfo& entry) {
  return !entry.links.empty() &&
         (is_pending(entry) || (state_of(entry) != EntryState::firm && entry.links.front().serial > 1));
}

[[nodiscard]] inline bool is_named(const schema::RegionMetadata& metadata, Kid directory, const std::string& name) {
  return !metadata.removed && metadata.place.directory == directory && metadata.place.name == name;
}

/// Whether a region's metadata, even if it is out of date, proves that `link` is not valid and never will be.
[[nodiscard]] inline bool refutes(const schema::RegionMetadata& metadata, const schema::RegionRef& link, Kid directory,
                                  const std::string& name) {
  return metadata.removed || (metadata.place.serial >= link.serial && !is_named(metadata, directory, name));
}

/// The request number of a commit that changes an entry's state but no name, so that watchers are not told of it. No
/// client's request numbers get this high.
inline constexpr std::uint64_t kQuietRequest = std::uint64_t{1} << 63U;

}  // namespace khazana::core

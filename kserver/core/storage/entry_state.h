#pragma once

#include <cstdint>
#include <string>

#include "schema/model.h"

namespace khazana::core {

/// What a directory's entry says of its own links. It is kept in the entry's mode, which means nothing else, and which
/// a server that knows no states stores and passes on.
enum class EntryState : std::uint32_t {
  firm = 0,          ///< Its one link counts, and it is marked `leaving` before that can change.
  arriving = 1,      ///< A move may or may not make its first link count, in place of the second if there is one.
  leaving = 2,       ///< A move or a removal may or may not take its region away.
  unchecked = 0644,  ///< A server that knows no states wrote it.
};

[[nodiscard]] inline EntryState state_of(const schema::ObjectInfo& entry) { return EntryState{entry.metadata.mode}; }

/// A move or a removal has begun on it, and has not been seen to its end.
[[nodiscard]] inline bool is_pending(const schema::ObjectInfo& entry) {
  return state_of(entry) == EntryState::arriving || state_of(entry) == EntryState::leaving || entry.links.size() > 1;
}

/// Only its regions can say whether it is a name.
[[nodiscard]] inline bool is_suspect(const schema::ObjectInfo& entry) {
  return !entry.links.empty() &&
         (is_pending(entry) || (state_of(entry) != EntryState::firm && entry.links.front().serial > 1));
}

[[nodiscard]] inline bool is_named(const schema::RegionMetadata& metadata, Kid directory, const std::string& name) {
  return !metadata.removed && metadata.place.directory == directory && metadata.place.name == name;
}

/// Whether a head, however old, shows that `link` does not count and never will.
[[nodiscard]] inline bool refutes(const schema::RegionMetadata& metadata, const schema::RegionRef& link, Kid directory,
                                  const std::string& name) {
  return metadata.removed || (metadata.place.serial >= link.serial && !is_named(metadata, directory, name));
}

/// The request number of a commit that changes an entry and no name, so that watchers are not told of it. No client's
/// numbers get so high.
inline constexpr std::uint64_t kQuietRequest = std::uint64_t{1} << 63U;

}  // namespace khazana::core

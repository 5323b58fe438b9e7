#pragma once

/// Resolves a path to a region. A name is *confirmed* when its directory's policy says that this server's copy is up to
/// date. A lookup first tries cached names, and waits for confirmation only if the result cannot be validated.

#include <optional>
#include <string>
#include <vector>

#include "kserver/core/region/regions.h"
#include "schema/client_messages.h"

namespace khazana::core {

/// Where a path leads.
struct Found {
  CopyRef copy;        ///< Null if a name on the way is missing.
  std::string object;  ///< The rest of the path, if it entered a bundle.
  bool stale = false;  ///< Found by an unconfirmed name, which the policy allows only for a stale read.

  CopyRef directory;                ///< The last directory that was searched, if any.
  std::vector<std::string> names;   ///< The name that was looked up there, and if it is missing, those after it.
  std::optional<ObjectInfo> entry;  ///< That name's entry. If the name is missing, this is a leftover entry.
};

enum class Purpose {
  read,
  write,
  rename,   ///< Every name must be confirmed.
  recover,  ///< Cached names are used unconfirmed, because their directories' homes may be gone too.
};

/// Follows a path. Directories are read under their policy, so a cached name costs no message. A missing name is not a
/// failure, and its absence is always confirmed.
[[nodiscard]] Task<Found> look_up(Regions& regions, const Target& target, Purpose purpose, Deadline& deadline);
/// The same, but fails unless the region is there.
[[nodiscard]] Task<Found> look_up_existing(Regions& regions, const Target& target, Purpose purpose, Deadline& deadline);

/// Looks up and confirms one entry. The result is empty if the directory is gone.
[[nodiscard]] Task<Found> look_up_entry(Regions& regions, EntryId entry, Deadline& deadline);
/// The same, for the entry that the region's own Place names, if any.
[[nodiscard]] Task<Found> look_up_entry_of(const Copy& region, Deadline& deadline);

/// A walk up or down the directories awaits this between its steps, so that a deep path takes several short turns.
[[nodiscard]] Future<bool>::Awaiter pace_walk(Context& context);

/// Whether the region itself says that it has this name.
[[nodiscard]] bool is_named(const Copy& copy, Kid directory, const std::string& name);
/// Whether the region has been moved or removed since it was created.
[[nodiscard]] bool has_left_its_first_name(const Copy& copy);

}  // namespace khazana::core

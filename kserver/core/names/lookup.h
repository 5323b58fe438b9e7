#pragma once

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
  bool stale = false;  ///< By a name that could not be confirmed, which the policy allows only for a stale read.

  CopyRef directory;                ///< The last that was looked in, if any.
  std::vector<std::string> names;   ///< The name that was looked up there, and if it is missing, those after it.
  std::optional<ObjectInfo> entry;  ///< That name's entry. If the name is missing, this is a leftover.
};

enum class Purpose {
  read,
  write,
  rename,   ///< Every name must be confirmed.
  recover,  ///< The names that are cached are used as they are, for their directories' homes may be gone too.
};

/// Follows a path. Directories are read under their policy, so a name that is cached costs nothing.
/// A name that is missing is no failure, and is always confirmed to be so.
[[nodiscard]] Task<Found> look_up(Regions& regions, const Target& target, Purpose purpose, Deadline& deadline);
/// The same, but fails unless the region is there.
[[nodiscard]] Task<Found> look_up_existing(Regions& regions, const Target& target, Purpose purpose, Deadline& deadline);

/// Confirms one entry. It gives nothing found if the directory is gone.
[[nodiscard]] Task<Found> look_up_entry(Regions& regions, EntryId entry, Deadline& deadline);
/// The same, for the entry that the region says it has, if it says so.
[[nodiscard]] Task<Found> look_up_entry_of(const Copy& region, Deadline& deadline);

/// Whether the region itself says that it has this name.
[[nodiscard]] bool is_named(const Copy& copy, Kid directory, const std::string& name);
/// It has been moved or removed since it was made.
[[nodiscard]] bool has_left_its_first_name(const Copy& copy);

}  // namespace khazana::core

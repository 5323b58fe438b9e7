#pragma once

/// Reads and sets the attributes of a region, and of this server's copy of it.

#include <cstdint>
#include <optional>

#include "kserver/core/names/lookup.h"
#include "schema/client_messages.h"

namespace khazana::core {

/// A region's validated attributes. `size` is separate, because it is applied as an edit and not stored as an
/// attribute.
struct RegionSettings {
  Settings settings;
  std::optional<std::uint64_t> size;
};

[[nodiscard]] Result<RegionSettings> check_region_settings(const Context& context, const Settings& settings);

/// Both apply `settings`, if there are any, and return all the attributes that are then in force.
[[nodiscard]] Task<reply::Attributes> configure_region(Found found, const Settings& settings, Requester requester,
                                                       Deadline& deadline);
[[nodiscard]] Task<reply::Attributes> configure_copy(Found found, const Settings& settings, Deadline& deadline);

}  // namespace khazana::core

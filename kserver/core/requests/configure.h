#pragma once

#include <cstdint>
#include <optional>

#include "kserver/core/names/lookup.h"
#include "schema/client_messages.h"

namespace khazana::core {

/// A region's checked attributes, apart from `size`, which is not stored as one but done as an edit.
struct RegionSettings {
  Settings settings;
  std::optional<std::uint64_t> size;
};

[[nodiscard]] Result<RegionSettings> check_region_settings(const Context& context, const Settings& settings);

/// Both set what they are given, if anything, and give all the attributes that are then in force.
[[nodiscard]] Task<reply::Attributes> configure_region(Found found, const Settings& settings, Requester requester,
                                                       Deadline& deadline);
[[nodiscard]] Result<reply::Attributes> configure_copy(const Found& found, const Settings& settings);

}  // namespace khazana::core

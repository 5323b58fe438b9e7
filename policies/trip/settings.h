#pragma once

/// The settings that the trip policy declares: `delta` and `reads`.

#include <vector>

#include "schema/attributes.h"

namespace khazana::policies::trip {

[[nodiscard]] std::vector<schema::SettingDeclaration> settings();

/// How old a read may be.
[[nodiscard]] Duration delta(const schema::Attributes& attributes);
/// Whether a client's pipelined reads may overtake an earlier one that has to fetch.
[[nodiscard]] bool has_aggressive_reads(const schema::Attributes& attributes);

}  // namespace khazana::policies::trip

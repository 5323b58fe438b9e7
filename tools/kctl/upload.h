#pragma once

#include <cstdint>
#include <optional>
#include <string_view>

#include "khazana/session.h"
#include "tools/cli/descriptor.h"
#include "tools/kctl/progress.h"

namespace khazana::tools::kctl {

/// Streams the rest of `input` into `object`: at `offset`, or without one in place of its content.
[[nodiscard]] Status upload(Session& session, std::string_view object, std::optional<std::uint64_t> offset,
                            const Descriptor& input, Progress& progress);

}  // namespace khazana::tools::kctl

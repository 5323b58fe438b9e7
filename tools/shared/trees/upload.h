#pragma once

/// Streams a local file into a session.

#include <cstdint>
#include <optional>
#include <string_view>

#include "khazana/session.h"
#include "tools/shared/cli/input_file.h"
#include "tools/shared/trees/progress.h"

namespace khazana::tools {

/// Streams the rest of `input` into `object`: at `offset`, or without one in place of its content.
[[nodiscard]] Status upload(Session& session, std::string_view object, std::optional<std::uint64_t> offset,
                            InputFile& input, Progress& progress);

/// Replaces the content of `object` with that of `input`, and gives it that file's mode and time.
[[nodiscard]] Status upload_file(Session& session, std::string_view object, InputFile& input, Progress& progress);

}  // namespace khazana::tools

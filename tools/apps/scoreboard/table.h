#pragma once

/// Formats a board as text or JSON.

#include <string>
#include <vector>

#include "tools/apps/scoreboard/board.h"

namespace khazana::tools::scoreboard {

/// A line for each score, without its newline. Values are aligned, and control characters are escaped.
[[nodiscard]] std::vector<std::string> table_rows(const std::vector<Score>& scores);
/// Those lines, each with its newline.
[[nodiscard]] std::string table_text(const std::vector<Score>& scores);

[[nodiscard]] std::string json_line(const Snapshot& snapshot);
[[nodiscard]] std::string json_line(Version posted);

}  // namespace khazana::tools::scoreboard

#pragma once

/// The stored format of a board: a line "KEY=VALUE\n" for each key, in the order of their first posts.

#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "khazana/result.h"

namespace khazana::tools::scoreboard {

struct Score {
  std::string key;
  std::optional<std::string> value;  ///< None for a line of another form, which is then all in `key`.
};

/// One update of a board.
struct Post {
  std::vector<Score> scores;
  std::vector<std::string> removed_keys;
};

/// Takes "KEY=VALUE" as a user types it.
[[nodiscard]] Result<Score> parse_score(std::string_view text);

/// Takes any bytes, and skips blank lines. A key that is repeated has its first place and its last value.
[[nodiscard]] std::vector<Score> decode(std::string_view content);
/// `content` after `post`. Lines of other forms stay.
[[nodiscard]] std::string with_post(const Post& post, std::string_view content);

}  // namespace khazana::tools::scoreboard

#pragma once

/// The stored format of a chat room: one record for each message, "2026-03-14T09:26:53Z <nick> text\n".

#include <cstddef>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "khazana/region.h"
#include "khazana/result.h"

namespace khazana::tools::chat {

inline constexpr std::size_t kNickBytes = 64;

struct Message {
  std::optional<WallTime> time;  ///< By the author's clock. A line in any other format has no time and no nick.
  std::string nick;
  std::string text;
  bool tentative = false;
};

[[nodiscard]] Status check_nick(std::string_view nick);

/// "2026-03-14T09:26:53Z".
[[nodiscard]] std::string utc_time(WallTime time);
/// `text` is one line, without its end.
[[nodiscard]] std::string encode(WallTime time, std::string_view nick, std::string_view text);
/// Takes any bytes. Another program's record may hold several lines, or none.
[[nodiscard]] std::vector<Message> decode(std::string_view record);

}  // namespace khazana::tools::chat

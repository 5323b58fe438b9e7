#pragma once

#include "tools/apps/chat/arguments.h"
#include "tools/apps/chat/room.h"

/// The two ways to take part in a room. Each returns when its user leaves, or something fails.
namespace khazana::tools::chat {

/// Lines in, lines out.
[[nodiscard]] Status converse_by_pipe(const Room& room, const Arguments& arguments);
/// With a line editor below the messages.
[[nodiscard]] Status converse_on_terminal(const Room& room, const Arguments& arguments);

}  // namespace khazana::tools::chat

#pragma once

/// kchat's two user interfaces: a pipe and a terminal. Each returns when the user leaves or something fails.

#include "tools/apps/chat/arguments.h"
#include "tools/apps/chat/room.h"

namespace khazana::tools::chat {

/// Lines in, lines out.
[[nodiscard]] Status converse_by_pipe(const Room& room, const Arguments& arguments);
/// With a line editor below the messages.
[[nodiscard]] Status converse_on_terminal(const Room& room, const Arguments& arguments);

}  // namespace khazana::tools::chat

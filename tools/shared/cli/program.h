#pragma once

/// The `main` that all the command-line programs share.

#include <functional>
#include <string>
#include <vector>

#include "khazana/result.h"

namespace khazana::tools {

/// All of a program's `main`. `run` gets the words after its name. A failure is said on stderr, and its code is the
/// exit code.
[[nodiscard]] int run_main(int count, char** words, const std::function<Status(std::vector<std::string>)>& run);

}  // namespace khazana::tools

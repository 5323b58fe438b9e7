#pragma once

/// The `main` that all the command-line programs share.

#include <functional>
#include <string>
#include <vector>

#include "khazana/result.h"

namespace khazana::tools {

/// Prints the error's message on stderr.
void report_as_text(const Error& error);

/// All of a program's `main`. `run` gets the words after its name. A failure is given to `report`, and its code is the
/// exit code.
[[nodiscard]] int run_main(int count, char** words, const std::function<Status(std::vector<std::string>)>& run,
                           const std::function<void(const Error&)>& report = report_as_text);

}  // namespace khazana::tools

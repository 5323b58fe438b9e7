#pragma once

/// The common start of kchat and kscore: print the help, or connect and run.

#include "khazana/client.h"
#include "tools/shared/cli/console.h"

namespace khazana::tools {

/// Prints `arguments->help` if there is any. Otherwise calls `work` with a client that has `arguments->client` for its
/// options, and with the arguments.
template <class Arguments, class Work>
[[nodiscard]] Status run_connected(const Result<Arguments>& arguments, const Work& work) {
  if (!arguments) {
    return fail(arguments.error());
  }
  if (arguments->help) {
    return print(*arguments->help);
  }
  return Client::connect(arguments->client).and_then([&](const Client& client) { return work(client, *arguments); });
}

}  // namespace khazana::tools

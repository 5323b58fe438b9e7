#pragma once

/// The flags and usage errors that all the programs share, built on CLI11.

#include <CLI/CLI.hpp>
#include <optional>
#include <string>
#include <vector>

#include "khazana/options.h"
#include "khazana/result.h"

namespace khazana::tools {

// Include this in one file of a program only: CLI11 is slow to compile.

/// Adds -s, --key-file, --timeout, --json and --version, which may come before or after a subcommand added later.
inline void add_common_flags(CLI::App& app, ClientOptions& client, bool& json) {
  app.fallthrough();
  app.get_formatter()->label("SUBCOMMAND", "COMMAND");
  app.set_version_flag("--version", app.get_name() + " " KHAZANA_VERSION, "Print the version and exit");
  app.add_option("-s,--server", client.server, "HOST:PORT or unix:PATH (default: $KHAZANA_SERVER, then 127.0.0.1:7400)")
      ->type_name("ADDRESS");
  app.add_option("--key-file", client.key_file, "The key for a server that has one (default: $KHAZANA_KEY_FILE)")
      ->type_name("FILE");
  const auto take_timeout = [&client](const std::string& text) {
    const Result<Duration> timeout = parse_duration(text);
    if (!timeout) {
      throw CLI::ValidationError("--timeout", timeout.error().message);
    }
    client.timeout = *timeout;
  };
  app.add_option_function<std::string>("--timeout", take_timeout, "How long to wait without progress (default: 30s)")
      ->type_name("TIME");
  app.add_flag("--json", json, "Print results as JSON");
}

/// Fails as `invalid`, and says where the help is.
[[nodiscard]] inline tl::unexpected<Error> misuse(const CLI::App& app, const std::string& cause) {
  const auto chosen = app.get_subcommands();
  const std::string command = chosen.empty() ? "" : " " + chosen.front()->get_name();
  return fail(ErrorCode::invalid, printable(cause) + "; see " + app.get_name() + command + " --help");
}

/// Checks that a parsed `app` got a command and no extra words. `app` must allow extras, so that the error is worded
/// here and not by CLI11.
[[nodiscard]] inline Status check_command(const CLI::App& app) {
  std::vector<std::string> others = app.remaining(true);
  std::erase(others, "--");
  const bool has_command = !app.get_subcommands().empty();
  if (!others.empty()) {
    const bool is_command = !has_command && !others.front().starts_with('-');
    return misuse(app, (is_command ? "unknown command " : "unexpected ") + in_quotes(others.front()));
  }
  return has_command ? Status() : misuse(app, "a command is needed");
}

/// Gives what --help or --version asks to have printed, or nothing if the program should run.
[[nodiscard]] inline Result<std::optional<std::string>> parse_flags(CLI::App& app,
                                                                    const std::vector<std::string>& words) {
  try {
    app.parse(std::vector(words.rbegin(), words.rend()));
  } catch (const CLI::CallForHelp&) {
    return app.help();
  } catch (const CLI::CallForVersion& version) {
    return std::string(version.what()) + '\n';
  } catch (const CLI::ParseError& error) {
    return misuse(app, error.what());
  }
  return std::nullopt;
}

}  // namespace khazana::tools

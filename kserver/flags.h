#pragma once

/// Parses and checks kserver's command line and configuration file.

#include <cstdint>
#include <filesystem>
#include <optional>
#include <string>
#include <variant>
#include <vector>

#include "kclient/transport/endpoint.h"
#include "kserver/core/server.h"

namespace khazana::server {

/// The settings, after they have been checked.
struct Flags {
  std::filesystem::path data;
  transport::ResolvedAddress listen;
  transport::Address advertise;  ///< Port 0 means the port that the server ends up listening on.
  std::vector<std::string> join;
  std::string name;
  std::string key_file;  ///< Empty if there is none. The file has not been read yet.
  std::optional<transport::ResolvedAddress> metrics;
  std::uint64_t cache_bytes = schema::kEnd;
  core::LogLevel log_level = core::LogLevel::info;
  /// Only verify the folder, or only compact it. No other field is set then, except `data`.
  bool check = false;
  bool compact = false;

  /// The core's options for a server that is listening on `port`.
  [[nodiscard]] core::Options core_options(std::uint16_t port) const;
};

/// The text that --help or --version prints instead of starting a server.
struct Printout {
  std::string text;
};

/// `arguments` does not include the program's name. A bad flag fails with `invalid`. This reads --config and
/// $KHAZANA_KEY_FILE, and resolves the hosts to listen on. That may block, so call it before a handler for SIGTERM is
/// installed.
[[nodiscard]] Result<std::variant<Flags, Printout>> parse_flags(std::vector<std::string> arguments);

}  // namespace khazana::server

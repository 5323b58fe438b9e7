#pragma once

#include <cstdint>
#include <filesystem>
#include <optional>
#include <string>
#include <variant>
#include <vector>

#include "kclient/transport/endpoint.h"
#include "kserver/core/server.h"

namespace khazana::server {

/// kserver's command line and configuration file, checked.
struct Flags {
  std::filesystem::path data;
  transport::ResolvedAddress listen;
  transport::Address advertise;  ///< Port 0 stands for the one that it comes to listen on.
  std::vector<std::string> join;
  std::string name;
  std::string key_file;  ///< Empty for none. It has not been read.
  std::optional<transport::ResolvedAddress> metrics;
  std::uint64_t cache_bytes = schema::kEnd;
  core::LogLevel log_level = core::LogLevel::info;
  bool check = false;  ///< Only check the folder. Then no other field but `data` is set.

  /// For a server that has come to listen on `port`.
  [[nodiscard]] core::Options core_options(std::uint16_t port) const;
};

/// What --help and --version ask for, in place of a server.
struct Printout {
  std::string text;
};

/// `arguments` leaves out the program's name. A mistake fails as `invalid`. It reads --config and $KHAZANA_KEY_FILE,
/// and looks up the hosts to listen on. That may block, so call it while SIGTERM still ends the process.
[[nodiscard]] Result<std::variant<Flags, Printout>> parse_flags(std::vector<std::string> arguments);

}  // namespace khazana::server

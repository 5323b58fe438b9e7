#include "kserver/flags.h"

#include <fmt/format.h>
#include <unistd.h>

#include <CLI/CLI.hpp>
#include <algorithm>
#include <array>
#include <climits>
#include <optional>

#include "kclient/transport/endpoint.h"
#include "khazana/limits.h"
#include "khazana/text.h"

namespace khazana::server {
namespace {

using transport::Address;
using transport::Endpoint;

constexpr std::uint16_t kDefaultPort = 7400;

constexpr const char* kExamples = R"(Examples:
  kserver --data /tmp/a --name a
  kserver --data /tmp/b --name b --listen 127.0.0.1:7401 --join 127.0.0.1:7400 --cache-size 10GiB

It prints "ready NAME HOST:PORT" when it can serve, and stops on SIGTERM or Ctrl-C.)";

/// The flags as they were typed.
struct Words {
  std::string data;
  std::string listen = fmt::format("127.0.0.1:{}", kDefaultPort);
  std::optional<std::string> advertise;
  std::vector<std::string> join;
  std::optional<std::string> name;
  std::optional<std::string> cache_size;
  std::string log_level = "info";
  bool insecure = false;
};

void declare(CLI::App& app, Words& words) {
  app.add_option("--data", words.data, "The folder for its data and for kserver.sock; made if missing")
      ->type_name("DIR");
  app.add_option("--listen", words.listen, "Where to listen; port 0 takes any (default: " + words.listen + ")")
      ->type_name("HOST:PORT");
  app.add_option("--advertise", words.advertise, "Where other servers should dial it, if not at --listen")
      ->type_name("HOST:PORT");
  app.add_option("--join", words.join, "A server of the cluster; may be repeated. With none, a new folder founds one")
      ->type_name("HOST:PORT")
      ->allow_extra_args(false);
  app.add_option("--name", words.name, "Its name in the cluster (default: the one it had, or the host's)")
      ->type_name("NAME");
  app.add_option("--cache-size", words.cache_size,
                 "The most to keep of other servers' regions; what is pinned or tentative stays (default: no limit)")
      ->type_name("SIZE");
  app.add_flag("--insecure", words.insecure, "Listen beyond loopback, where anyone who can connect has full access");
  app.add_option("--log-level", words.log_level, "debug, info, warning or error (default: info)")->type_name("LEVEL");
  app.set_version_flag("--version", "kserver " KHAZANA_VERSION);
  app.footer(kExamples);
}

auto mistake(std::string_view flag, std::string_view what) {
  return fail(ErrorCode::invalid, fmt::format("{}: {}", flag, what));
}

std::string host_name() {
  std::array<char, HOST_NAME_MAX + 1> name{};
  return ::gethostname(name.data(), name.size() - 1) == 0 && name[0] != '\0' ? name.data() : "localhost";
}

Result<Address> tcp_address(std::string_view flag, const std::string& text) {
  Result<Address> address = transport::parse_address(text);
  if (!address) {
    return mistake(flag, address.error().message);
  }
  if (address->is_unix()) {
    return mistake(flag, in_quotes(text) + " is not HOST:PORT");
  }
  return address;
}

Result<Address> dialable_address(std::string_view flag, const std::string& text) {
  Result<Address> address = tcp_address(flag, text);
  if (address && (address->port == 0 || address->host == "0.0.0.0" || address->host == "::")) {
    return mistake(flag, in_quotes(text) + " cannot be dialled; name one host and one port");
  }
  return address;
}

Status check_data(const Words& words, Flags& flags) {
  if (words.data.empty()) {
    return fail(ErrorCode::invalid, "--data DIR is needed, to say where the data goes; see kserver --help");
  }
  flags.data = words.data;
  if (std::error_code ignored; exists(flags.data, ignored) && !is_directory(flags.data, ignored)) {
    return mistake("--data", in_quotes(words.data) + " is not a folder");
  }
  return {};
}

Status check_listen(const Words& words, Flags& flags) {
  const Result<Address> address = tcp_address("--listen", words.listen);
  if (!address) {
    return fail(address.error());
  }
  const Result<transport::Endpoints> endpoints = transport::resolve(*address);
  if (!endpoints) {
    return mistake("--listen", in_quotes(words.listen) + ": " + endpoints.error().message);
  }
  if (!words.insecure && !std::ranges::all_of(*endpoints, &Endpoint::is_loopback)) {
    return mistake("--listen", in_quotes(words.listen) +
                                   " is not loopback, and anyone who reached it could read and write everything; "
                                   "add --insecure if you trust the network");
  }
  flags.listen = *address;
  flags.advertise.host = std::ranges::any_of(*endpoints, &Endpoint::is_wildcard) ? host_name() : address->host;
  return {};
}

Status check_advertise(const Words& words, Flags& flags) {
  if (!words.advertise) {
    return {};
  }
  return dialable_address("--advertise", *words.advertise).map([&](const Address& address) {
    flags.advertise = address;
  });
}

Status check_join(const Words& words, Flags& flags) {
  for (const std::string& text : words.join) {
    const Result<Address> address = dialable_address("--join", text);
    if (!address) {
      return fail(address.error());
    }
    flags.join.push_back(to_string(*address));
  }
  return {};
}

Status check_name(const Words& words, Flags& flags) {
  if (!words.name) {
    return {};
  }
  const std::string& name = *words.name;
  if (name.empty() || name.size() > limits::kNameBytes || name.find(' ') != std::string::npos ||
      printable(name) != name) {
    return mistake(
        "--name", fmt::format("{} is not 1 to {} printable bytes without spaces", in_quotes(name), limits::kNameBytes));
  }
  if (CLI::detail::to_lower(name) == "auto") {
    return mistake("--name", "\"auto\" is taken by the attribute parent=auto; choose another");
  }
  flags.name = name;
  return {};
}

Status check_cache_size(const Words& words, Flags& flags) {
  if (!words.cache_size) {
    return {};
  }
  const Result<std::uint64_t> bytes = parse_size(*words.cache_size);
  if (!bytes) {
    return mistake("--cache-size", bytes.error().message);
  }
  flags.cache_bytes = *bytes;
  return {};
}

Status check_log_level(const Words& words, Flags& flags) {
  using enum core::LogLevel;
  for (const auto& [word, level] :
       {std::pair{"debug", debug}, {"info", info}, {"warning", warning}, {"error", error}}) {
    if (words.log_level == word) {
      flags.log_level = level;
      return {};
    }
  }
  return mistake("--log-level",
                 "unknown level " + in_quotes(words.log_level) + "; choose debug, info, warning or error");
}

Result<Flags> check(const Words& words) {
  Flags flags;
  for (const auto step :
       {check_data, check_name, check_cache_size, check_log_level, check_join, check_listen, check_advertise}) {
    if (const Status checked = step(words, flags); !checked) {
      return fail(checked.error());
    }
  }
  return flags;
}

}  // namespace

core::Options Flags::core_options(std::uint16_t port) const {
  const Address dialled{.host = advertise.host, .port = advertise.port != 0 ? advertise.port : port};
  return {.name = name,
          .default_name = port == kDefaultPort ? host_name() : fmt::format("{}-{}", host_name(), port),
          .address = to_string(dialled),
          .join = join,
          .cache_bytes = cache_bytes};
}

Result<std::variant<Flags, Printout>> parse_flags(std::vector<std::string> arguments) {
  CLI::App app("Runs one Khazana server.", "kserver");
  Words words;
  declare(app, words);
  try {
    std::ranges::reverse(arguments);  // CLI11 takes them from the back.
    app.parse(arguments);
  } catch (const CLI::CallForHelp&) {
    return Printout{app.help()};
  } catch (const CLI::CallForVersion&) {
    return Printout{app.version() + "\n"};
  } catch (const CLI::ParseError& error) {
    return fail(ErrorCode::invalid, printable(error.what()) + "; see kserver --help");
  }
  return check(words);
}

}  // namespace khazana::server

#include "kserver/flags.h"

#include <fmt/format.h>
#include <unistd.h>

#include <CLI/CLI.hpp>
#include <algorithm>
#include <array>
#include <climits>
#include <cstdlib>
#include <map>
#include <optional>

#include "kclient/transport/endpoint.h"
#include "khazana/limits.h"
#include "khazana/text.h"
#include "kserver/config_file.h"

namespace khazana::server {
namespace {

using transport::Address;
using transport::Endpoint;

constexpr std::uint16_t kDefaultPort = 7400;

constexpr const char* kExamples = R"(Examples:
  kserver --data /tmp/a --name a
  kserver --data /tmp/b --name b --listen 127.0.0.1:7401 --join 127.0.0.1:7400 --cache-size 10GiB
  kserver --data /tmp/c --listen 0.0.0.0:7400 --key-file cluster.key --metrics 127.0.0.1:9400
  kserver --config kserver.toml
  kserver --data /tmp/a --check
  kserver --data /tmp/a --compact

It prints "ready NAME HOST:PORT" when it can serve, and stops on SIGTERM or Ctrl-C.
SIGHUP makes it read its key file again.)";

/// The flags as they were typed or as the configuration file gives them, before they are checked.
struct RawFlags {
  std::string data;
  std::string listen = fmt::format("127.0.0.1:{}", kDefaultPort);
  std::optional<std::string> advertise;
  std::vector<std::string> join;
  std::optional<std::string> name;
  std::optional<std::string> cache_size;
  std::string log_level = "info";
  bool insecure = false;
  bool check = false;
  bool compact = false;
  std::optional<std::string> key_file;
  std::optional<std::string> metrics;
  std::optional<std::string> config;
  std::map<std::string, std::string> places;  ///< The file and line of each flag that came from the file.

  [[nodiscard]] std::string place_of(const std::string& flag) const {
    const auto found = places.find(flag);
    return found == places.end() ? "--" + flag : found->second;
  }
  /// A relative path in the file starts from the file's folder.
  [[nodiscard]] std::filesystem::path path_of(const std::string& flag, const std::string& text) const {
    return places.contains(flag) ? std::filesystem::path(*config).parent_path() / text : std::filesystem::path(text);
  }
};

void declare(CLI::App& app, RawFlags& raw) {
  app.add_option("--data", raw.data, "The folder for its data and for kserver.sock; made if missing")->type_name("DIR");
  app.add_option("--listen", raw.listen, "Where to listen; port 0 takes any (default: " + raw.listen + ")")
      ->type_name("HOST:PORT");
  app.add_option("--advertise", raw.advertise, "Where other servers should dial it, if not at --listen")
      ->type_name("HOST:PORT");
  app.add_option("--join", raw.join,
                 "A server of the cluster, maybe this one; may be repeated. With none, a new folder creates one")
      ->type_name("HOST:PORT")
      ->allow_extra_args(false);
  app.add_option("--name", raw.name, "Its name in the cluster (default: the one it had, or the host's)")
      ->type_name("NAME");
  app.add_option("--cache-size", raw.cache_size,
                 "The most to keep of other servers' regions; what is pinned or tentative stays (default: no limit)")
      ->type_name("SIZE");
  app.add_option("--key-file", raw.key_file,
                 "The cluster key, which makes all TCP use TLS (default: $KHAZANA_KEY_FILE)")
      ->type_name("FILE");
  app.add_flag("--insecure", raw.insecure, "Listen beyond loopback with no key: whoever connects has full access");
  app.add_option("--log-level", raw.log_level, "debug, info, warning or error (default: info)")->type_name("LEVEL");
  app.add_option("--metrics", raw.metrics, "Serve /metrics and /health there, over HTTP that needs no key")
      ->type_name("HOST:PORT");
  app.add_option("--config", raw.config, "TOML whose keys are these flags' names; a flag overrides its key")
      ->type_name("FILE")
      ->configurable(false);
  app.add_flag("--check", raw.check,
               "Verify all of a stopped server's folder, or a backup, and exit 1 if it is damaged")
      ->configurable(false);
  app.add_flag("--compact", raw.compact, "Shrink a stopped server's folder to the size of its data, and exit")
      ->configurable(false);
  app.set_version_flag("--version", "kserver " KHAZANA_VERSION);
  app.footer(kExamples);
}

auto usage_error(std::string what) { return fail(ErrorCode::invalid, std::move(what)); }

std::string keys_of(const CLI::App& app) {
  std::vector<std::string> keys;
  for (const CLI::Option* option : app.get_options()) {
    if (option->get_configurable()) {
      keys.push_back(option->get_single_name());
    }
  }
  return fmt::to_string(fmt::join(keys, ", "));
}

Status check_kind(const CLI::Option& option, const Setting& setting) {
  using enum Setting::Kind;
  if (option.get_expected_min() == 0) {
    return setting.kind == boolean ? Status() : usage_error("it must be true or false, without quotes");
  }
  if (std::ranges::any_of(setting.values, [](const std::string& value) { return printable(value) != value; })) {
    return usage_error("it holds a control character; between double quotes, a backslash starts an escape");
  }
  if (option.get_expected_max() > 1) {
    return setting.kind == text || setting.kind == list ? Status() : usage_error("it must be a list of text in quotes");
  }
  return setting.kind == text ? Status() : usage_error("it must be one piece of text in quotes");
}

Status take_setting(CLI::App& app, const Setting& setting, RawFlags& raw) {
  CLI::Option* option = app.get_option_no_throw("--" + setting.key);
  if (option == nullptr || !option->get_configurable()) {
    return usage_error("unknown key; the keys are " + keys_of(app));
  }
  return check_kind(*option, setting).map([&] {
    if (option->empty() && !setting.values.empty()) {
      option->add_result(setting.values)->run_callback();
      raw.places[setting.key] = setting.place;
    }
  });
}

/// Sets the flags that were not on the command line from the configuration file.
Status take_config(CLI::App& app, RawFlags& raw) {
  const Result<std::vector<Setting>> settings = read_config_file(*raw.config);
  if (!settings) {
    return fail(settings.error());
  }
  for (const Setting& setting : *settings) {
    if (const Status taken = take_setting(app, setting, raw); !taken) {
      return usage_error(setting.place + ": " + taken.error().message);
    }
  }
  return {};
}

std::string host_name() {
  std::array<char, HOST_NAME_MAX + 1> name{};
  return ::gethostname(name.data(), name.size() - 1) == 0 && name[0] != '\0' ? name.data() : "localhost";
}

Result<Address> tcp_address(const std::string& text) {
  Result<Address> address = transport::parse_address(text);
  if (address && address->is_unix()) {
    return usage_error(in_quotes(text) + " is not HOST:PORT");
  }
  return address;
}

Result<Address> dialable_address(const std::string& text) {
  Result<Address> address = tcp_address(text);
  if (address && (address->port == 0 || address->host == "0.0.0.0" || address->host == "::")) {
    return usage_error(in_quotes(text) + " cannot be dialled; name one host and one port");
  }
  return address;
}

Status check_data(const RawFlags& raw, Flags& flags) {
  if (raw.data.empty()) {
    return usage_error("a folder is needed, to say where the data goes; see kserver --help");
  }
  flags.data = raw.path_of("data", raw.data);
  if (std::error_code ignored; exists(flags.data, ignored) && !is_directory(flags.data, ignored)) {
    return usage_error(in_quotes(raw.data) + " is not a folder");
  }
  return {};
}

Status check_key_file(const RawFlags& raw, Flags& flags) {
  if (!raw.key_file) {
    const char* from_environment = ::secure_getenv("KHAZANA_KEY_FILE");
    flags.key_file = from_environment != nullptr && !raw.insecure ? from_environment : "";
    return {};
  }
  if (raw.key_file->empty()) {
    return usage_error("it names no file");
  }
  if (raw.insecure) {
    return usage_error(fmt::format("a key rules out {}; choose one", raw.place_of("insecure")));
  }
  flags.key_file = raw.path_of("key-file", *raw.key_file);
  return {};
}

Status check_metrics(const RawFlags& raw, Flags& flags) {
  if (!raw.metrics) {
    return {};
  }
  const Result<Address> address = tcp_address(*raw.metrics);
  if (!address) {
    return fail(address.error());
  }
  const Result<transport::Endpoints> endpoints = transport::resolve(*address);
  if (!endpoints) {
    return usage_error(in_quotes(*raw.metrics) + ": " + endpoints.error().message);
  }
  flags.metrics = transport::ResolvedAddress{*address, *endpoints};
  return {};
}

Status check_listen(const RawFlags& raw, Flags& flags) {
  const Result<Address> address = tcp_address(raw.listen);
  if (!address) {
    return fail(address.error());
  }
  const Result<transport::Endpoints> endpoints = transport::resolve(*address);
  if (!endpoints) {
    return usage_error(in_quotes(raw.listen) + ": " + endpoints.error().message);
  }
  if (!raw.insecure && flags.key_file.empty() && !std::ranges::all_of(*endpoints, &Endpoint::is_loopback)) {
    return usage_error(in_quotes(raw.listen) +
                       " is not loopback, and anyone who reached it could read and write everything; "
                       "add --key-file with a key from kctl keygen, or --insecure if you trust the network");
  }
  flags.listen = {*address, *endpoints};
  flags.advertise.host = std::ranges::any_of(*endpoints, &Endpoint::is_wildcard) ? host_name() : address->host;
  return {};
}

Status check_advertise(const RawFlags& raw, Flags& flags) {
  if (!raw.advertise) {
    return {};
  }
  return dialable_address(*raw.advertise).map([&](const Address& address) { flags.advertise = address; });
}

Status check_join(const RawFlags& raw, Flags& flags) {
  for (const std::string& text : raw.join) {
    const Result<Address> address = dialable_address(text);
    if (!address) {
      return fail(address.error());
    }
    flags.join.push_back(to_string(*address));
  }
  return {};
}

Status check_name(const RawFlags& raw, Flags& flags) {
  if (!raw.name) {
    return {};
  }
  const std::string& name = *raw.name;
  if (name.empty() || name.size() > limits::kNameBytes || name.find(' ') != std::string::npos ||
      printable(name) != name) {
    return usage_error(
        fmt::format("{} is not 1 to {} printable bytes without spaces", in_quotes(name), limits::kNameBytes));
  }
  if (CLI::detail::to_lower(name) == "auto") {
    return usage_error("\"auto\" is taken by the attribute parent=auto; choose another");
  }
  flags.name = name;
  return {};
}

Status check_cache_size(const RawFlags& raw, Flags& flags) {
  if (!raw.cache_size) {
    return {};
  }
  const Result<std::uint64_t> bytes = parse_size(*raw.cache_size);
  if (!bytes) {
    return usage_error(bytes.error().message);
  }
  flags.cache_bytes = *bytes;
  return {};
}

Status check_log_level(const RawFlags& raw, Flags& flags) {
  using enum core::LogLevel;
  for (const auto& [word, level] :
       {std::pair{"debug", debug}, {"info", info}, {"warning", warning}, {"error", error}}) {
    if (CLI::detail::to_lower(raw.log_level) == word) {
      flags.log_level = level;
      return {};
    }
  }
  return usage_error("unknown level " + in_quotes(raw.log_level) + "; choose debug, info, warning or error");
}

Result<Flags> check(const RawFlags& raw) {
  // The order matters: where the server may listen depends on the key, and what it advertises depends on where it
  // listens.
  const std::vector<std::pair<std::string, Status (*)(const RawFlags&, Flags&)>> steps{
      {"data", check_data},           {"name", check_name},     {"cache-size", check_cache_size},
      {"log-level", check_log_level}, {"join", check_join},     {"key-file", check_key_file},
      {"metrics", check_metrics},     {"listen", check_listen}, {"advertise", check_advertise}};
  if (raw.check && raw.compact) {
    return usage_error("--compact verifies the folder too; leave out --check");
  }
  Flags flags{.check = raw.check, .compact = raw.compact};
  const bool serves = !flags.check && !flags.compact;
  for (const auto& [flag, step] : steps) {
    if (const Status checked = serves || flag == "data" ? step(raw, flags) : Status(); !checked) {
      return usage_error(raw.place_of(flag) + ": " + checked.error().message);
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
  RawFlags raw;
  declare(app, raw);
  try {
    std::ranges::reverse(arguments);  // CLI11 takes them from the back.
    app.parse(arguments);
    if (const Status taken = raw.config ? take_config(app, raw) : Status(); !taken) {
      return fail(taken.error());
    }
  } catch (const CLI::CallForHelp&) {
    return Printout{app.help()};
  } catch (const CLI::CallForVersion&) {
    return Printout{app.version() + "\n"};
  } catch (const CLI::ParseError& error) {
    return fail(ErrorCode::invalid, printable(error.what()) + "; see kserver --help");
  }
  return check(raw);
}

}  // namespace khazana::server

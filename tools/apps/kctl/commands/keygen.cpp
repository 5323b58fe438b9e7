#include <fmt/chrono.h>

#include "khazana/keys.h"
#include "tools/apps/kctl/commands/commands.h"
#include "tools/apps/kctl/commands/json.h"
#include "tools/shared/cli/console.h"

namespace khazana::tools::kctl {
namespace {

Result<Key> make_key(const Arguments& arguments) {
  if (!arguments.cluster_key_file) {
    return make_cluster_key();
  }
  KeyScope scope{.read_only = arguments.read_only, .prefix = arguments.prefix};
  if (arguments.lifetime) {
    using std::chrono::seconds;
    scope.expires =
        std::chrono::ceil<seconds>(std::chrono::system_clock::now()) + std::chrono::ceil<seconds>(*arguments.lifetime);
  }
  return read_key_file(*arguments.cluster_key_file).and_then([&](const std::vector<Key>& keys) {
    return derive_client_key(keys.front(), scope);
  });
}

std::string describe_key(const Key& key) {
  if (!key.scope) {
    return "cluster key " + key.id;
  }
  const auto& [read_only, prefix, expires] = *key.scope;
  return fmt::format(
      "client key of {}, to {} {} {}", key.id, read_only ? "read" : "read and write", printable(prefix),
      expires ? fmt::format("until {:%F %T} UTC", fmt::gmtime(expires->time_since_epoch().count())) : "with no expiry");
}

}  // namespace

Status run_keygen(const Arguments& arguments) {
  if (arguments.file == "-") {
    return fail(ErrorCode::invalid, "a key is written only to a file, so that it stays private");
  }
  return make_key(arguments).and_then([&](const Key& key) {
    return write_key_file(arguments.file, key).and_then([&] {
      return print(arguments.json ? json_line(key) : fmt::format("{}: {}\n", shown(arguments.file), describe_key(key)));
    });
  });
}

}  // namespace khazana::tools::kctl

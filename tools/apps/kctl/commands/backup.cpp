#include <fmt/core.h>

#include "tools/apps/kctl/commands/commands.h"
#include "tools/apps/kctl/commands/json.h"
#include "tools/shared/cli/console.h"
#include "tools/shared/trees/progress.h"

namespace khazana::tools::kctl {
namespace {

Result<std::uint64_t> download_backup(const Client& client, const std::string& folder) {
  Progress progress;
  return client.backup(folder, [&](std::uint64_t bytes) { progress.advance(bytes); });
}

}  // namespace

Status run_backup(const Client& client, const Arguments& arguments) {
  if (arguments.file == "-") {
    return fail(ErrorCode::invalid, "a backup is a folder, and cannot go to stdout");
  }
  return download_backup(client, arguments.file).and_then([&](std::uint64_t bytes) {
    return print(arguments.json ? backup_json_line(arguments.file, bytes)
                                : fmt::format("{}: a backup of {}\n", shown(arguments.file), rounded_size(bytes)));
  });
}

}  // namespace khazana::tools::kctl

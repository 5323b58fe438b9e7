#include <fmt/core.h>

#include <utility>

#include "tools/apps/kctl/commands/commands.h"
#include "tools/apps/kctl/commands/following.h"
#include "tools/apps/kctl/commands/json.h"
#include "tools/shared/cli/console.h"

namespace khazana::tools::kctl {
namespace {

std::string describe(const std::string& path, const Change& change) {
  const std::string version = change.version.number == 0 ? "tentative" : to_string(change.version);
  const std::string name = printable(change.object.empty() ? path : change.object);
  if (change.removed) {
    return fmt::format("{} removed {}\n", version, name);
  }
  std::string line = fmt::format("{} changed {} size={}", version, name, change.size);
  const char* separator = " bytes=";
  for (const Range& range : change.ranges) {
    line += fmt::format("{}{}+{}", std::exchange(separator, ","), range.offset, range.length);
  }
  return line + '\n';
}

Status print_changes(const Arguments& arguments, const Changes& batch) {
  std::string text;
  if (batch.incomplete) {
    text = arguments.json ? "{\"incomplete\":true}\n" : "incomplete: anything may have changed\n";
  }
  for (const Change& change : batch.changes) {
    text += arguments.json ? json_line(change) : describe(arguments.path, change);
  }
  return print(text);
}

}  // namespace

Status run_watch(const Client& client, const Arguments& arguments) {
  Following following(client, arguments.path);
  const auto show = following.callback<Changes>([&](const Changes& batch) { return print_changes(arguments, batch); });
  const Result<Subscription> subscription = client.snoop_region(arguments.path, {.since = arguments.version}, show);
  return subscription ? following.wait_for_end() : fail(subscription.error());
}

}  // namespace khazana::tools::kctl

#include <string>
#include <vector>

#include "tools/apps/mount/serve.h"
#include "tools/shared/cli/console.h"
#include "tools/shared/cli/flags.h"
#include "tools/shared/cli/program.h"

namespace khazana::tools::mount {
namespace {

constexpr const char* kExample = R"(It stays in the foreground, and prints "ready". Ctrl-C unmounts.

Example:
  mkdir ~/shared
  kmount --root /projects ~/shared &
  cp -a report ~/shared/
  setfattr -n user.khazana.default.policy -v lww ~/shared/report
  fusermount3 -u ~/shared)";

Status run(const std::vector<std::string>& words) {
  MountOptions options;
  bool json = false;
  CLI::App app("Shows Khazana's name space as a file system.", "kmount");
  add_common_flags(app, options.client, json);
  app.add_option("--root", options.root, "The directory, bundle or folder to show; made if it is missing (default: /)")
      ->type_name("PATH");
  app.add_option("MOUNTPOINT", options.mount_point, "The local folder to show it in")->required()->type_name("");
  app.footer(kExample);

  return parse_flags(app, words).and_then([&](const std::optional<std::string>& help) {
    return help ? print(*help) : serve(options, [&] { announce(json ? "{\"ready\":true}\n" : "ready\n"); });
  });
}

}  // namespace
}  // namespace khazana::tools::mount

int main(int count, char** words) { return khazana::tools::run_main(count, words, khazana::tools::mount::run); }

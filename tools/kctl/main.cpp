
#include <string>
#include <variant>
#include <vector>

#include "khazana/client.h"
#include "tools/cli/console.h"
#include "tools/cli/program.h"
#include "tools/kctl/command_line.h"
#include "tools/kctl/output_file.h"

namespace khazana::tools::kctl {
namespace {

Status run_command(const Arguments& arguments) {
  return Client::connect(arguments.client).and_then([&](const Client& client) {
    return about(arguments.path, arguments.command(client, arguments));
  });
}

Status run(std::vector<std::string> words) {
  const auto invocation = parse_command_line(std::move(words));
  if (!invocation) {
    return fail(invocation.error());
  }
  if (const auto* help = std::get_if<Help>(&*invocation)) {
    return print(help->text);
  }
  return run_command(std::get<Arguments>(*invocation));
}

}  // namespace
}  // namespace khazana::tools::kctl

int main(int count, char** words) {
  khazana::tools::kctl::OutputFile::discard_on_signals();
  return khazana::tools::run_main(count, words, khazana::tools::kctl::run);
}

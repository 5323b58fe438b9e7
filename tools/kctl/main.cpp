#include <fcntl.h>
#include <unistd.h>

#include <csignal>
#include <exception>
#include <string>
#include <variant>
#include <vector>

#include "khazana/client.h"
#include "tools/kctl/command_line.h"
#include "tools/kctl/console.h"
#include "tools/kctl/output_file.h"

namespace khazana::kctl {
namespace {

/// Otherwise the connection to the server could become stdout.
void occupy_standard_descriptors() {
  for (int descriptor = STDIN_FILENO; descriptor <= STDERR_FILENO; ++descriptor) {
    if (::fcntl(descriptor, F_GETFD) < 0) {
      // Opened the wrong way round, so that using it still fails.
      ::open("/dev/null", descriptor == STDIN_FILENO ? O_WRONLY : O_RDONLY);
    }
  }
}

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
}  // namespace khazana::kctl

int main(int count, char** words) {
  namespace kctl = khazana::kctl;
  kctl::occupy_standard_descriptors();
  std::signal(SIGPIPE, SIG_IGN);
  kctl::OutputFile::discard_on_signals();
  try {
    const khazana::Status status = kctl::run({words + 1, words + count});
    if (!status) {
      kctl::notify(status.error().message);
    }
    return status ? 0 : static_cast<int>(status.error().code);
  } catch (const std::exception& error) {
    kctl::notify(error.what());
    return static_cast<int>(khazana::ErrorCode::failed);
  }
}

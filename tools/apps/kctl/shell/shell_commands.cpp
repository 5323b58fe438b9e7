#include "tools/apps/kctl/shell/shell_commands.h"

#include <future>
#include <memory>
#include <utility>

#include "khazana/begin_call.h"
#include "tools/apps/kctl/command_line.h"
#include "tools/shared/cli/console.h"

namespace khazana::tools::kctl {
namespace {

/// Short, because the prompt takes no keys while a completion waits.
constexpr std::chrono::seconds kCompletionTimeout{3};

bool is_same_connection(const ClientOptions& a, const ClientOptions& b) {
  return a.server == b.server && a.timeout == b.timeout && a.key_file == b.key_file;
}

}  // namespace

Status ShellCommands::run(std::vector<std::string> words) {
  if (words.front() == "help") {
    words.erase(words.begin());
    words.emplace_back("--help");
  }
  const Result<Invocation> invocation = parse_command_line(std::move(words), shell_.client, shell_.json);
  if (!invocation) {
    return fail(invocation.error());
  }
  const auto* arguments = std::get_if<Arguments>(&*invocation);
  if (arguments == nullptr) {
    return carry_out(*invocation);
  }
  forget_stale_notice();
  return check(*arguments).and_then([&] {
    if (arguments->command == nullptr || !is_same_connection(arguments->client, shell_.client)) {
      return carry_out(*invocation);
    }
    return connect().and_then([&] { return carry_out(*invocation, &*client_); });
  });
}

Status ShellCommands::check(const Arguments& arguments) const {
  if (arguments.local_command == run_shell) {
    return fail(ErrorCode::invalid, "this is the shell already");
  }
  const bool reads_stdin = (arguments.command == run_put || arguments.command == run_append) &&
                           (arguments.file.empty() || arguments.file == "-");
  if (reads_stdin && stdin_holds_commands_) {
    return fail(ErrorCode::invalid, "a FILE is needed, since stdin holds the shell's commands");
  }
  return {};
}

Status ShellCommands::connect() {
  return client_ ? Status()
                 : Client::connect(shell_.client).map([this](Client client) { client_ = std::move(client); });
}

std::vector<std::string> ShellCommands::list_names(const std::string& path) {
  if (!connect()) {
    return {};
  }
  auto listing = begin_call<Listing>(
      [&](Callback<Listing> done) { client_->async().list(path, Depth::children, std::move(done)); });
  if (listing.wait_for(kCompletionTimeout) != std::future_status::ready) {
    return {};
  }
  std::vector<std::string> names;
  for (const Entry& entry : listing.get().value_or(Listing()).entries) {
    names.push_back(entry.name + (holds_names(entry.kind) ? "/" : ""));
  }
  return names;
}

}  // namespace khazana::tools::kctl

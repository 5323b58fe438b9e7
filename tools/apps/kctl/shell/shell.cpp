#include <fmt/core.h>
#include <sys/wait.h>

#include <csignal>
#include <memory>
#include <utility>

#include "tools/apps/kctl/shell/prompt.h"
#include "tools/apps/kctl/shell/shell_commands.h"
#include "tools/apps/kctl/shell/shell_words.h"
#include "tools/apps/kctl/shell/worker.h"
#include "tools/shared/cli/console.h"
#include "tools/shared/cli/line_reader.h"
#include "tools/shared/cli/typed_text.h"
#include "tools/shared/trees/output_file.h"

namespace khazana::tools::kctl {
namespace {

using Words = Worker::Words;

// The last word of a request to the worker says what to do. The reply to a command is empty, or holds its error's
// code, reason and message.
constexpr const char* kRunRequest = "run";
constexpr const char* kListRequest = "list";

Words handle_request(ShellCommands& commands, Words request) {
  if (request.back() == kListRequest) {
    return commands.list_names(request.front());
  }
  request.pop_back();
  const Status done = commands.run(std::move(request));
  if (done) {
    return {};
  }
  const Error& error = done.error();
  return {std::to_string(static_cast<int>(error.code)), std::to_string(static_cast<std::uint64_t>(error.reason)),
          error.message};
}

class Shell {
 public:
  Shell(const Arguments& arguments, bool interactive)
      : worker_([arguments, interactive] {
          // In place of the prompt's handler.
          OutputFile::discard_on_signals();
          return [commands = std::make_shared<ShellCommands>(arguments, !interactive)](Words request) {
            return handle_request(*commands, std::move(request));
          };
        }) {}

  Status run_on_terminal() {
    assume_utf8();
    const ListNames list_stored = [this](const std::string& path) {
      return worker_.call({path, kListRequest}).value_or(Words());
    };
    Prompt prompt([&](std::string_view line) { return complete(line, list_stored); });
    while (!ended_) {
      // Now, since a process that Tab started would inherit the editor's signal handlers.
      if (Status started = worker_.start(); !started) {
        return started;
      }
      if (const Status done = run_line(prompt.read_line().value_or("exit")); !done) {
        notify(done.error().message);
      }
    }
    return {};
  }

  /// It stops at the first failure, since later lines may count on that one.
  Status run_script(const Descriptor& input) {
    LineReader reader(input);
    std::uint64_t number = 0;
    while (!ended_) {
      const Result<Words> lines = reader.next_batch();
      if (!lines || lines->empty()) {
        return status_of(lines);
      }
      for (auto line = lines->begin(); line != lines->end() && !ended_; ++line) {
        if (Status done = about(fmt::format("line {}", ++number), run_line(*line)); !done) {
          return done;
        }
      }
    }
    return {};
  }

 private:
  Status run_line(std::string_view line) {
    return split_words(line).and_then([this](Words words) -> Status {
      ended_ = words == Words{"exit"} || words == Words{"quit"};
      if (words.empty() || ended_) {
        return {};
      }
      words.emplace_back(kRunRequest);
      return worker_.start().and_then([&] { return outcome_of(worker_.call(words)); });
    });
  }

  Status outcome_of(const std::optional<Words>& answer) {
    if (answer) {
      return answer->empty() ? Status()
                             : fail(static_cast<ErrorCode>(std::stoi(answer->at(0))),
                                    static_cast<Reason>(std::stoull(answer->at(1))), answer->at(2));
    }
    const int status = worker_.end_status();
    // The reader of stdout has gone.
    ended_ = status == 0;
    if (ended_ || (WIFSIGNALED(status) && WTERMSIG(status) == SIGINT && Prompt::available())) {
      return {};
    }
    return fail(ErrorCode::unknown, WIFSIGNALED(status)
                                        ? fmt::format("outcome unknown: the command got signal {}", WTERMSIG(status))
                                        : "outcome unknown: the command stopped");
  }

  Worker worker_;
  bool ended_ = false;
};

}  // namespace

Status run_shell(const Arguments& arguments) {
  const bool interactive = Prompt::available();
  Shell shell(arguments, interactive);
  if (interactive) {
    return shell.run_on_terminal();
  }
  return Descriptor::open_input("").and_then([&](const Descriptor& input) { return shell.run_script(input); });
}

}  // namespace khazana::tools::kctl

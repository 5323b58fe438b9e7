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

// The last word of a question to the worker. A command is answered with no words, or its error's code and message.
constexpr const char* kRunQuestion = "run";
constexpr const char* kListQuestion = "list";

Words answer_question(ShellCommands& commands, Words question) {
  if (question.back() == kListQuestion) {
    return commands.list_names(question.front());
  }
  question.pop_back();
  const Status done = commands.run(std::move(question));
  return done ? Words() : Words{std::to_string(static_cast<int>(done.error().code)), done.error().message};
}

class Shell {
 public:
  Shell(const Arguments& arguments, bool interactive)
      : worker_([arguments, interactive] {
          // In place of the prompt's handler.
          OutputFile::discard_on_signals();
          return [commands = std::make_shared<ShellCommands>(arguments, !interactive)](Words question) {
            return answer_question(*commands, std::move(question));
          };
        }) {}

  Status run_on_terminal() {
    assume_utf8();
    const ListNames list_stored = [this](const std::string& path) {
      return worker_.ask({path, kListQuestion}).value_or(Words());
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
      words.emplace_back(kRunQuestion);
      return worker_.start().and_then([&] { return outcome_of(worker_.ask(words)); });
    });
  }

  Status outcome_of(const std::optional<Words>& answer) {
    if (answer) {
      return answer->empty() ? Status() : fail(static_cast<ErrorCode>(std::stoi(answer->at(0))), answer->at(1));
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

#include <fcntl.h>
#include <fmt/core.h>
#include <spawn.h>
#include <sys/wait.h>
#include <unistd.h>

#include <array>
#include <csignal>
#include <cstdlib>
#include <filesystem>

#include "khazana/traits.h"
#include "tools/apps/kctl/commands/commands.h"
#include "tools/shared/cli/console.h"
#include "tools/shared/cli/descriptor.h"
#include "tools/shared/trees/upload.h"

namespace khazana::tools::kctl {
namespace {

/// CMD's output waits here until CMD has succeeded. Written to the session at once, it would also show in the
/// reads that feed CMD.
Result<Descriptor> create_spool() {
  std::error_code error;
  const auto folder = std::filesystem::temp_directory_path(error);
  if (error) {
    return local_failure("use", "$TMPDIR", error.value());
  }
  std::string path = folder / "kctl-XXXXXX";
  const int number = ::mkostemp(path.data(), O_CLOEXEC);
  if (number < 0) {
    return local_failure("create", path);
  }
  ::unlink(path.c_str());
  return Descriptor(number, path);
}

Result<pid_t> spawn(std::vector<std::string> words, const Descriptor& input, const Descriptor& output) {
  std::vector<char*> pointers(words.size() + 1);
  for (std::size_t i = 0; i < words.size(); ++i) {
    pointers[i] = words[i].data();
  }
  posix_spawn_file_actions_t actions;
  ::posix_spawn_file_actions_init(&actions);
  ::posix_spawn_file_actions_adddup2(&actions, input.number(), STDIN_FILENO);
  ::posix_spawn_file_actions_adddup2(&actions, output.number(), STDOUT_FILENO);
  // CMD would inherit kctl's habit of ignoring these.
  sigset_t restored;
  ::sigemptyset(&restored);
  ::sigaddset(&restored, SIGPIPE);
  ::sigaddset(&restored, SIGXFSZ);
  posix_spawnattr_t attributes;
  ::posix_spawnattr_init(&attributes);
  ::posix_spawnattr_setsigdefault(&attributes, &restored);
  ::posix_spawnattr_setflags(&attributes, POSIX_SPAWN_SETSIGDEF);

  pid_t child = 0;
  const int error = ::posix_spawnp(&child, pointers.front(), &actions, &attributes, pointers.data(), environ);
  ::posix_spawnattr_destroy(&attributes);
  ::posix_spawn_file_actions_destroy(&actions);
  if (error != 0) {
    return fail(ErrorCode::failed, local_failure("run", words.front(), error).value().message);
  }
  return child;
}

Status wait_for(pid_t child, const std::string& name) {
  int status = 0;
  while (::waitpid(child, &status, 0) < 0) {
    if (errno != EINTR) {
      return local_failure("wait for", name);
    }
  }
  if (status == 0) {
    return {};
  }
  return fail(ErrorCode::failed,
              WIFEXITED(status) ? fmt::format("not written: {} exited with {}", printable(name), WEXITSTATUS(status))
                                : fmt::format("not written: {} got signal {}", printable(name), WTERMSIG(status)));
}

/// Writes the content to `pipe`, and closes that. CMD is free not to read it all.
Status feed(Session& session, Descriptor pipe) {
  const Data& start = session.opened();
  bool unwanted = write_fully(pipe.number(), start.bytes) != 0;
  if (unwanted || start.bytes.size() >= start.stat.size) {
    return {};
  }
  const std::array rest{Extent{"", start.bytes.size(), start.stat.size - start.bytes.size()}};
  const Status fed = session.read_each(rest, [&](std::size_t /*index*/, const Data& piece) {
    Status written = pipe.write(piece.bytes);
    unwanted = !written;
    return written;
  });
  return unwanted ? Status{} : fed;
}

Status filter(Session& session, const std::vector<std::string>& program, const Descriptor& output) {
  std::array<int, 2> ends{};
  if (::pipe2(ends.data(), O_CLOEXEC) != 0) {
    return local_failure("create", "a pipe");
  }
  Descriptor pipe(ends[1], "a pipe");
  const auto child = spawn(program, Descriptor(ends[0], "a pipe"), output);
  if (!child) {
    return fail(child.error());
  }
  const Status fed = feed(session, std::move(pipe));
  const Status ran = wait_for(*child, program.front());
  return fed ? ran : fed;
}

/// Whether the policy would let an edit silently replace another writer's update, as `trip` would. The others lock the
/// file, keep the update as a conflict, or refuse to overwrite at all.
bool may_overwrite_unseen(const Stat& file) {
  return !has_trait(file.traits, trait::kLinearizable) && !has_trait(file.traits, trait::kKeepsConflicts) &&
         !has_trait(file.traits, trait::kAppendOnly);
}

Status store(Session& session, const Descriptor& spool) {
  if (::lseek(spool.number(), 0, SEEK_SET) != 0) {
    return local_failure("read", spool.name());
  }
  std::vector<Condition> conditions;
  if (const Stat& read = session.opened().stat; may_overwrite_unseen(read)) {
    conditions.push_back({"", read.version});
  }
  Progress progress(spool.remaining_bytes());
  InputFile output(spool);  // A child of CMD may have outlived it, and go on writing.
  return upload(session, "", std::nullopt, output, progress).and_then([&] {
    return status_of(session.close(conditions));
  });
}

}  // namespace

Status run_edit(const Client& client, const Arguments& arguments) {
  const auto spool = create_spool();
  if (!spool) {
    return fail(spool.error());
  }
  auto session = client.open_region(arguments.path, 0, 0, Mode::write, {.read_length = limits::kMiB});
  if (!session) {
    return fail(session.error());
  }
  if (!session->exists()) {
    return fail(ErrorCode::not_found, Reason::missing, "no such object");
  }
  if (const Kind kind = session->opened().stat.kind; holds_names(kind)) {
    return fail(ErrorCode::invalid, "it is a " + to_string(kind) + ", and has no content to edit");
  }
  return filter(*session, arguments.program, *spool).and_then([&] { return store(*session, *spool); });
}

}  // namespace khazana::tools::kctl

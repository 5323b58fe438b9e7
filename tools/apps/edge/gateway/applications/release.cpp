#include "tools/apps/edge/gateway/applications/release.h"

#include <fmt/format.h>

#include <algorithm>
#include <thread>
#include <utility>

#include "tools/apps/edge/gateway/sockets.h"
#include "tools/shared/cli/console.h"

namespace khazana::tools::edge::gateway {

Version newest_of(const std::vector<Entry>& entries) {
  const auto newest = std::ranges::max_element(entries, {}, [](const Entry& each) { return each.version.number; });
  return newest == entries.end() ? Version() : newest->version;
}

Release::Release(Application application, Metafile metafile, const std::atomic<bool>& interrupted)
    : application_(std::move(application)), metafile_(std::move(metafile)), interrupted_(interrupted) {}

Status Release::fetch(Session& session, const std::vector<Entry>& entries) {
  kid_ = session.opened().stat.kid;
  version_ = session.opened().stat.region_version;
  last_written_ = newest_of(entries);
  return folder_.fill(session, entries, interrupted_);
}

Status Release::start(Duration probation, const std::function<void()>& meanwhile) {
  return (metafile_.has_scripts() ? run_scripts(probation, meanwhile) : Status()).and_then([&] {
    return check_files();
  });
}

bool Release::is_left_empty() const {
  return !has_program() && !metafile_.init.empty() && !folder_.has_file(*metafile_.files, kMetafileName);
}

Status Release::check_files() const {
  if (!metafile_.files) {
    return {};
  }
  const Result<Descriptor> folder = folder_.open(*metafile_.files + "/.");
  if (folder || folder.error().code != ErrorCode::not_found) {
    return status_of(folder);
  }
  const std::string name = metafile_.files->empty() ? "." : metafile_.files->substr(1);
  return fail(ErrorCode::failed, fmt::format("{}: files: {} is missing, or is a file or symlink and not a folder",
                                             kMetafileName, in_quotes(name)));
}

Status Release::run_scripts(Duration probation, const std::function<void()>& meanwhile) {
  const Instant deadline = std::chrono::steady_clock::now() + metafile_.start_timeout;
  // The port is held while `init` runs, and let go just before the program takes it.
  Status initialised = listen_on("127.0.0.1:0").and_then([&](const Listener& reserved) {
    port_ = reserved.port;
    return run_init(deadline, meanwhile);
  });
  return initialised && has_program() ? run_program(deadline, probation, meanwhile) : initialised;
}

std::optional<int> Release::notice_exit() {
  const std::optional<int> code = program_ ? program_->exit_code() : std::nullopt;
  if (code) {
    listening_ = false;
    program_.reset();
  }
  return code;
}

Status Release::run_again() {
  return run_program(std::chrono::steady_clock::now() + metafile_.start_timeout, {}, [] {});
}

void Release::stop() {
  listening_ = false;
  program_.reset();
  init_.reset();
}

Result<Descriptor> Release::open_public(const std::string& names) const {
  if (!metafile_.files || *metafile_.files + names == fmt::format("/{}", kMetafileName)) {
    return fail(ErrorCode::not_found, "it is not public");
  }
  return folder_.open(*metafile_.files + names);
}

Status Release::launch(std::unique_ptr<Script>& script, const std::string& text) {
  const Environment environment{{"HOST", "127.0.0.1"},
                                {"PORT", std::to_string(port_)},
                                {"KEDGE_APPLICATION", application_.path},
                                {"KEDGE_PREFIX", application_.prefix},
                                {"KEDGE_VERSION", to_string(version_)}};
  return Script::start(text, folder_.path(), environment).map([&](std::unique_ptr<Script> started) {
    script = std::move(started);
  });
}

Status Release::run_init(Instant deadline, const std::function<void()>& meanwhile) {
  if (metafile_.init.empty()) {
    return {};
  }
  Status ended = launch(init_, metafile_.init).and_then([&] {
    return await("init did not end", deadline, [&] {
      meanwhile();
      return init_->exit_code().has_value();
    });
  });
  if (ended && init_->exit_code() != 0) {
    return fail(ErrorCode::failed, fmt::format("init ended with exit {}", *init_->exit_code()));
  }
  return ended;
}

Status Release::run_program(Instant deadline, Duration probation, const std::function<void()>& meanwhile) {
  Status started = launch(program_, metafile_.run).and_then([&] {
    return await("run did not listen at 127.0.0.1:$PORT", deadline, [&] {
      meanwhile();
      return program_->exit_code() || is_listening(port_);
    });
  });
  // Many programs open their port first, and only then find that they cannot run.
  started = started.and_then([&, over = steady_now() + probation] {
    return await("", Instant::max(), [&] {
      meanwhile();
      return program_->exit_code() || steady_now() >= over;
    });
  });
  if (const std::optional<int> code = notice_exit()) {
    return fail(ErrorCode::failed, fmt::format("run ended with exit {}; it must stay in the foreground", *code));
  }
  listening_ = started.has_value();
  if (!started) {
    program_.reset();
  }
  return started;
}

Status Release::await(std::string_view what, Instant deadline, const std::function<bool()>& has_happened) const {
  // Nothing announces that a program has begun to listen, so it has to be asked.
  for (; !has_happened(); std::this_thread::sleep_for(std::chrono::milliseconds(10))) {
    if (interrupted_) {
      return fail(ErrorCode::unavailable, "it was told to stop");
    }
    if (std::chrono::steady_clock::now() >= deadline) {
      return fail(ErrorCode::failed,
                  fmt::format("{} within the start-timeout of {}", what, format_duration(metafile_.start_timeout)));
    }
  }
  return {};
}

}  // namespace khazana::tools::edge::gateway

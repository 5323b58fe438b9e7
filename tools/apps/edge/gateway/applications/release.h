#pragma once

/// Fetches, starts and stops one version of a deployed application.

#include <atomic>
#include <cstdint>
#include <functional>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "khazana/session.h"
#include "tools/apps/edge/gateway/applications/metafile.h"
#include "tools/apps/edge/gateway/applications/release_folder.h"
#include "tools/apps/edge/gateway/applications/script.h"
#include "tools/shared/cli/wakeup.h"

namespace khazana::tools::edge::gateway {

/// An application as one gateway has it.
struct Application {
  std::string path;
  std::string prefix;  ///< What its URLs start with: "" or "/shop".
};

/// The version of the one that was written last.
[[nodiscard]] Version newest_of(const std::vector<Entry>& entries);

/// One version of an application, with its files and its programs. Its replica's thread starts and stops it, and any
/// thread may use the const calls.
class Release {
 public:
  /// `interrupted` must outlive it, and makes the calls that wait give up.
  Release(Application application, Metafile metafile, const std::atomic<bool>& interrupted);

  /// Fetches `entries`, which are all of the session's bundle.
  [[nodiscard]] Status fetch(Session& session, const std::vector<Entry>& entries);
  /// Returns when `init` has succeeded, `run` listens and has lasted for `probation`, and `files` is a folder.
  /// It calls `meanwhile` again and again as it waits.
  [[nodiscard]] Status start(Duration probation, const std::function<void()>& meanwhile);
  /// Whether it has no program, and its `init` has left no public file.
  [[nodiscard]] bool is_left_empty() const;
  /// The exit code of `run`, if that has ended.
  [[nodiscard]] std::optional<int> notice_exit();
  [[nodiscard]] Status run_again();
  void mark_replaced() { *replaced_ = true; }
  /// Ends its programs. Its files stay for as long as it does.
  void stop();

  [[nodiscard]] const Application& application() const { return application_; }
  [[nodiscard]] Kid kid() const { return kid_; }
  /// The bundle's, when it was fetched.
  [[nodiscard]] Version version() const { return version_; }
  /// That of its newest object, on which replicas agree whenever they fetched it.
  [[nodiscard]] Version last_written() const { return last_written_; }
  [[nodiscard]] bool has_program() const { return !metafile_.run.empty(); }
  [[nodiscard]] bool can_answer() const { return !has_program() || listening_; }
  [[nodiscard]] std::uint16_t port() const { return port_; }
  [[nodiscard]] std::shared_ptr<const std::atomic<bool>> replaced() const { return replaced_; }
  /// Opens "/a/b" among the files that it shows to the web.
  [[nodiscard]] Result<Descriptor> open_public(const std::string& names) const;

 private:
  [[nodiscard]] Status launch(std::unique_ptr<Script>& script, const std::string& text);
  [[nodiscard]] Status run_scripts(Duration probation, const std::function<void()>& meanwhile);
  [[nodiscard]] Status check_files() const;
  [[nodiscard]] Status run_init(Instant deadline, const std::function<void()>& meanwhile);
  [[nodiscard]] Status run_program(Instant deadline, Duration probation, const std::function<void()>& meanwhile);
  [[nodiscard]] Status await(std::string_view what, Instant deadline, const std::function<bool()>& has_happened) const;

  const Application application_;
  const Metafile metafile_;
  const std::atomic<bool>& interrupted_;
  Kid kid_;
  Version version_;
  Version last_written_;
  std::uint16_t port_ = 0;
  std::atomic<bool> listening_ = false;
  std::shared_ptr<std::atomic<bool>> replaced_ = std::make_shared<std::atomic<bool>>(false);
  ReleaseFolder folder_;
  std::unique_ptr<Script> init_;  ///< Kept for what it may have left running.
  std::unique_ptr<Script> program_;
};

}  // namespace khazana::tools::edge::gateway

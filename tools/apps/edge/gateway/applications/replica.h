#pragma once

/// Keeps the newest working version of an application running at this gateway, and switches versions without dropping
/// requests.

#include <atomic>
#include <condition_variable>
#include <list>
#include <memory>
#include <mutex>
#include <optional>
#include <string>
#include <thread>
#include <vector>

#include "khazana/client.h"
#include "tools/apps/edge/gateway/applications/release.h"

namespace khazana::tools::edge::gateway {

/// Keeps a version of an application running until the request that holds it is over.
using ReleaseHandle = std::shared_ptr<const Release>;

/// Follows an application's versions, on a thread of its own. Any thread may call it.
class Replica {
 public:
  /// `client` must outlive it.
  Replica(const Client& client, Application application, bool may_run_scripts);
  Replica(const Replica&) = delete;
  Replica& operator=(const Replica&) = delete;
  ~Replica() { stop(); }

  /// The version that is serving. If none has been tried yet, this waits for the first attempt, for at most `timeout`.
  /// It never waits for a retry.
  [[nodiscard]] Result<ReleaseHandle> acquire(std::optional<Duration> timeout = std::nullopt);
  /// Whether a version serves, with its program running. It does not wait.
  [[nodiscard]] bool can_answer();
  /// Passes on a recent stat of the bundle, so that the replica notices a new version before its next poll.
  void notice(const Stat& bundle);
  [[nodiscard]] const Application& application() const { return application_; }
  /// Whether it has stopped, as it does by itself when its path no longer holds an application.
  [[nodiscard]] bool has_ended() const { return ended_; }

  /// Gives up any start that is under way, and begins no other. What serves goes on.
  void interrupt();
  /// Returns when its requests have finished, or had kDrainTime to, and its programs have ended.
  void stop();

 private:
  struct Running {
    std::shared_ptr<Release> release;
    std::weak_ptr<const Release> handles;
    Instant drained_by{};
  };
  /// Lets a ReleaseHandle, which may outlive the replica, wake the replica's thread.
  struct WakeSignal {
    std::mutex mutex;
    std::condition_variable raised;
    bool is_raised = false;

    void raise();
    void wait();
  };

  void follow();
  void look();
  [[nodiscard]] Status update(bool is_retry);
  [[nodiscard]] Status start_version(Session& session, const std::vector<Entry>& entries);
  void switch_to(std::shared_ptr<Release> release);
  void report(const Error& error);
  void watch_program();
  void stop_drained_releases();
  void back_off();
  void say(const std::string& news) const;

  const Client& client_;
  const Application application_;
  const bool may_run_scripts_;
  const std::shared_ptr<WakeSignal> wake_signal_ = std::make_shared<WakeSignal>();
  std::atomic<bool> interrupted_ = false;
  std::atomic<bool> ended_ = false;

  std::mutex mutex_;
  std::condition_variable settled_;
  ReleaseHandle handle_;
  std::optional<Error> failure_;
  Stat seen_;  ///< Of the bundle, when it was last listed. Only the thread writes it.

  // Only the thread uses these.
  std::string tried_;  ///< The fingerprint of the last version that it started, or that failed by its own fault.
  Running current_;
  std::list<Running> draining_;
  bool is_out_of_reach_ = false;  ///< It has said so, and need not again.
  Duration retry_wait_{};
  Instant retry_at_{};

  std::once_flag joined_;
  std::thread thread_;
};

/// Whether the bundle at `path` has a metafile.
[[nodiscard]] Result<bool> is_application(const Client& client, const std::string& path);

}  // namespace khazana::tools::edge::gateway

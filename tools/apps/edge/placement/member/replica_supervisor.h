#pragma once

/// Brings one replica to the state that the plan asks for.

#include <atomic>
#include <cstdint>
#include <mutex>
#include <string>

#include "tools/apps/edge/gateway_plugin.h"
#include "tools/apps/edge/placement/background_loop.h"
#include "tools/apps/edge/placement/failure_log.h"
#include "tools/apps/edge/placement/fleet/report.h"
#include "tools/apps/edge/placement/pending_call.h"

namespace khazana::tools::edge::placement {

/// Starts, watches and stops one replica. It has a thread of its own, since each of those may wait for a server that
/// is out of reach, and that must hold up neither the reports nor the other replicas.
class ReplicaSupervisor {
 public:
  enum class Goal {
    serve,        ///< Start it, and again if that fails.
    take_home,    ///< The same, and make this server its home.
    leave_alone,  ///< Leave it as it is.
    watch,        ///< It is a site that the gateway serves without a replica.
    remove,       ///< Stop it, for good.
  };

  /// `gateway` must outlive it. Destroying it leaves the replica as it is.
  ReplicaSupervisor(Gateway& gateway, std::string path, Goal goal, Duration interval);

  void assign(Goal goal);
  /// Without `served` and `counts_id`. A replica that has not been checked within `failure_timeout` is stale.
  [[nodiscard]] ReplicaReport condition(Duration failure_timeout) const;
  [[nodiscard]] bool is_taking_home() const { return is_taking_home_; }
  [[nodiscard]] bool is_being_removed() const { return goal_ == Goal::remove; }
  [[nodiscard]] bool is_removed() const { return is_removed_; }

 private:
  void turn();
  void look(bool is_wanted);
  void note_stat(const Stat& stat);
  void start();
  void set_state(ReplicaState state, const std::string& problem);
  void count_updates(Kid kid);
  void take_home(bool is_asked_to);
  void remove();

  Gateway& gateway_;
  const std::string path_;
  const Duration interval_;
  std::atomic<Goal> goal_;
  std::atomic<bool> is_taking_home_ = false;
  std::atomic<bool> is_removed_ = false;
  std::atomic<std::uint64_t> update_bytes_ = 0;

  mutable std::mutex mutex_;
  ReplicaReport condition_;  ///< Only the supervisor's thread writes these two, and under the mutex.
  Instant checked_at_;

  bool has_started_;
  PendingCall<Stat> looking_;
  Instant retry_at_;
  Duration retry_wait_{};
  Kid followed_;
  Subscription updates_;
  PendingCall<Rehomed> rehoming_;
  std::string rehome_problem_;
  FailureLog rehome_failures_;
  Wakeup wakeup_;
  BackgroundLoop thread_;
};

}  // namespace khazana::tools::edge::placement

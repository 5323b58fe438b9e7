#pragma once

#include <atomic>
#include <cstdint>
#include <mutex>
#include <string>

#include "tools/apps/edge/attendant.h"
#include "tools/apps/edge/placement/background.h"
#include "tools/apps/edge/placement/complaint.h"
#include "tools/apps/edge/placement/fleet/report.h"
#include "tools/apps/edge/placement/question.h"

namespace khazana::tools::edge::placement {

/// Starts, watches and stops one replica. It has a thread of its own, since each of those may wait for a server that
/// is out of reach, and that must hold up neither the reports nor the other replicas.
class Keeper {
 public:
  enum class Duty {
    serve,    ///< Start it, and again if that fails.
    inherit,  ///< The same, and make this server its home.
    linger,   ///< Leave it as it is.
    watch,    ///< It is a site that the gateway serves without a replica.
    remove,   ///< Stop it, for good.
  };

  /// `gateway` must outlive it. Destroying it leaves the replica as it is.
  Keeper(Gateway& gateway, std::string path, Duty duty, Duration pace);

  void assign(Duty duty);
  /// Without `served` and `counts_id`. A replica that has not been checked within `patience` is stale.
  [[nodiscard]] ReplicaReport condition(Duration patience) const;
  [[nodiscard]] bool is_inheriting() const { return is_inheriting_; }
  [[nodiscard]] bool is_going() const { return duty_ == Duty::remove; }
  [[nodiscard]] bool is_removed() const { return is_removed_; }

 private:
  void turn();
  void look(bool is_wanted);
  void note_facts(const Stat& stat);
  void start();
  void set_state(ReplicaState state, const std::string& problem);
  void count_updates(Kid kid);
  void inherit(bool is_asked_to);
  void remove();

  Gateway& gateway_;
  const std::string path_;
  const Duration pace_;
  std::atomic<Duty> duty_;
  std::atomic<bool> is_inheriting_ = false;
  std::atomic<bool> is_removed_ = false;
  std::atomic<std::uint64_t> update_bytes_ = 0;

  mutable std::mutex mutex_;
  ReplicaReport condition_;  ///< Only the keeper's thread writes these two, and under the mutex.
  Instant checked_at_;

  bool has_started_;
  Question<Stat> looking_;
  Instant retry_at_;
  Duration retry_wait_{};
  Kid followed_;
  Subscription updates_;
  Question<Rehomed> rehoming_;
  std::string rehome_problem_;
  Complaint rehome_complaint_;
  Wakeup wakeup_;
  Background thread_;
};

}  // namespace khazana::tools::edge::placement

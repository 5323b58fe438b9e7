#pragma once

/// The set of applications that one gateway runs.

#include <map>
#include <memory>
#include <mutex>
#include <string>
#include <string_view>

#include "tools/apps/edge/gateway/applications/replica.h"

namespace khazana::tools::edge::gateway {

/// A gateway's replicas, by the prefix of their URLs. Any thread may call it.
class Replicas {
 public:
  /// `client` must outlive it.
  Replicas(const Client& client, bool may_run_scripts, Duration timeout)
      : client_(client), may_run_scripts_(may_run_scripts), timeout_(timeout) {}

  /// How long a request waits for a replica to start. It holds a connection meanwhile, even if its client has left.
  [[nodiscard]] Duration timeout() const { return timeout_; }

  /// The one that answers for this path in a URL, or null.
  [[nodiscard]] std::shared_ptr<Replica> covering(std::string_view target) const;
  /// The application's replica, which begins to start if there was none.
  [[nodiscard]] Result<std::shared_ptr<Replica>> obtain(const Application& application);
  /// Stops the application's replica, if there is one, and unpins its bundle.
  [[nodiscard]] Status remove(const Application& application);
  /// Interrupts them all, and makes no more.
  void interrupt();

 private:
  const Client& client_;
  const bool may_run_scripts_;
  const Duration timeout_;
  mutable std::mutex mutex_;
  std::map<std::string, std::shared_ptr<Replica>, std::less<>> replicas_;
  bool interrupted_ = false;
};

}  // namespace khazana::tools::edge::gateway

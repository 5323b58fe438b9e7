#pragma once

/// Discovers the deployed applications that the placer must place.

#include <map>
#include <mutex>
#include <set>
#include <string>

#include "khazana/client.h"
#include "tools/apps/edge/placement/background_loop.h"
#include "tools/apps/edge/placement/failure_log.h"

namespace khazana::tools::edge::placement {

/// Finds the applications at or below a path, over and over. It has a thread of its own, since a look at one whose
/// home is out of reach takes the whole timeout.
class ApplicationScanner {
 public:
  struct Contents {
    bool is_listed = false;                    ///< The last walk reached every directory.
    std::set<std::string> bundles;             ///< What it found, applications or not.
    std::map<std::string, std::string> homes;  ///< Of those that are applications, as they were at first.
  };

  /// `client` must outlive it.
  ApplicationScanner(const Client& client, std::string root, Duration interval);

  [[nodiscard]] Contents contents() const;

 private:
  void turn();
  [[nodiscard]] Status walk(const std::string& path, std::size_t depth, std::set<std::string>& bundles) const;
  [[nodiscard]] Status examine(const std::string& bundle);

  const Client& client_;
  const std::string root_;
  const Duration interval_;
  mutable std::mutex mutex_;
  Contents contents_;  ///< Only its thread writes this, and under the mutex.
  FailureLog failure_log_;
  Wakeup wakeup_;
  BackgroundLoop thread_;
};

}  // namespace khazana::tools::edge::placement

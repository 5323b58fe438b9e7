#pragma once

/// Watches a server while it works, for its longest stall and the most memory that it takes.

#include <functional>
#include <future>
#include <stop_token>

#include "tools/development/bench/sites.h"

namespace khazana::tools::bench {

struct Peaks {
  double stall_ms = 0;  ///< The most processor time that a `stat` waited behind.
  double anonymous_mib = 0;
};

class PeakWatch {
 public:
  /// `server` must run until `finish`.
  explicit PeakWatch(const Kserver& server);
  PeakWatch(const PeakWatch&) = delete;
  PeakWatch& operator=(const PeakWatch&) = delete;
  ~PeakWatch() { stop_.request_stop(); }

  /// Call it once. Throws if the server stopped answering.
  [[nodiscard]] Peaks finish();

 private:
  /// Calls `measure` again and again on a thread of its own, and gives its greatest result.
  [[nodiscard]] std::future<double> greatest_of(std::function<double()> measure) const;

  std::stop_source stop_;
  Client client_;
  std::future<double> stall_ms_;
  std::future<double> anonymous_mib_;
};

}  // namespace khazana::tools::bench

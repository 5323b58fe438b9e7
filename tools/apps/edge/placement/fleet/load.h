#pragma once

/// Measures a gateway's load, and holds the watermarks that it is compared with.

#include <chrono>
#include <cmath>

#include "khazana/text.h"

namespace khazana::tools::edge::placement {

[[nodiscard]] inline double in_seconds(Duration time) { return std::chrono::duration<double>(time).count(); }

/// In requests per second, as every load is. `low` is below `high`.
struct Watermarks {
  double low = 200;
  double high = 1000;
};

/// A moving average of requests per second. Redirects take effect at once, so routing by the last second alone would
/// send a crowd to and fro.
class LoadMeter {
 public:
  static constexpr std::chrono::seconds kMemory{5};

  /// `requests` came in the time since the last call, which is not zero.
  void add(double requests, Duration elapsed) {
    const double weight = -std::expm1(-in_seconds(elapsed) / in_seconds(kMemory));
    load_ += weight * (requests / in_seconds(elapsed) - load_);
  }
  [[nodiscard]] double load() const { return load_; }

 private:
  double load_ = 0;
};

}  // namespace khazana::tools::edge::placement

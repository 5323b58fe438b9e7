#pragma once

/// The time at which a request gives up. A deadline limits how long a request may wait without making progress, so a
/// long transfer keeps extending it.

#include <functional>
#include <utility>

#include "schema/model.h"

namespace khazana::core {

class Deadline {
 public:
  /// `on_extended` is called at each extension, to tell whoever waits for the answer that the work continues.
  Deadline(schema::Time now, Duration timeout, std::function<void()> on_extended = {})
      : began_(now), at_(now + timeout), timeout_(timeout), on_extended_(std::move(on_extended)) {}

  [[nodiscard]] schema::Time began() const { return began_; }
  [[nodiscard]] schema::Time at() const { return at_; }

  /// Restarts the timeout from the time `progress`. Returns whether that moved the deadline.
  bool extend_from(schema::Time progress) {
    if (progress + timeout_ <= at_) {
      return false;
    }
    at_ = progress + timeout_;
    if (on_extended_) {
      on_extended_();
    }
    return true;
  }

  /// Expires the deadline for good, because nobody waits for the answer any more.
  void abandon(schema::Time now) {
    at_ = now;
    timeout_ = {};
  }

  /// Use this for frequent progress. It extends the deadline only once half of the timeout has passed.
  void extend_if_near(schema::Time now) {
    if (at_ - now < timeout_ / 2) {
      extend_from(now);
    }
  }

 private:
  schema::Time began_;
  schema::Time at_;
  Duration timeout_;
  std::function<void()> on_extended_;
};

/// The timeout for work that no client is waiting for.
inline constexpr Duration kBackgroundTimeout = std::chrono::seconds(30);

/// A link or a parent that has been lost is usually replaced within this, so until then it is not reported as a
/// problem.
inline constexpr Duration kTimeToRecover = std::chrono::seconds(3);

}  // namespace khazana::core

#pragma once

#include <functional>
#include <utility>

#include "schema/model.h"

namespace khazana::core {

/// When a request gives up. It limits waiting without progress, so a long transfer moves it.
class Deadline {
 public:
  /// `on_extended` tells whoever is waiting for the answer.
  Deadline(schema::Time now, Duration timeout, std::function<void()> on_extended = {})
      : began_(now), at_(now + timeout), timeout_(timeout), on_extended_(std::move(on_extended)) {}

  [[nodiscard]] schema::Time began() const { return began_; }
  [[nodiscard]] schema::Time at() const { return at_; }

  /// Counts afresh from `progress`, and returns whether that moved it.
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

  /// Nobody waits for the answer any more.
  void abandon(schema::Time now) {
    at_ = now;
    timeout_ = {};
  }

  /// For progress that is made often: it is passed on only when half the time is gone.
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

/// For work that no client waits for.
inline constexpr Duration kBackgroundTimeout = std::chrono::seconds(30);

/// A link or a parent that has been lost is usually replaced within this, so until then it is not reported as a
/// problem.
inline constexpr Duration kTimeToRecover = std::chrono::seconds(3);

}  // namespace khazana::core

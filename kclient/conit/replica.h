#pragma once

#include <chrono>
#include <optional>
#include <string>
#include <vector>

#include "kclient/conit/image.h"
#include "khazana/client.h"

namespace khazana::conits {

using Clock = std::chrono::steady_clock;

/// Keeps an image in step with its bundle, in both directions. It knows records, and no objects.
class Replica {
 public:
  enum class Judge {
    policy,  ///< Under `lww` with `write=back`, the last update wins.
    home,    ///< Even there, an update waits for the home, which refuses it if another came first.
  };

  Replica(const Client& client, Kid kid) : client_(client), kid_(kid) {}

  /// For writing, it keeps the session open for `send`. Under `strict` that locks the bundle.
  [[nodiscard]] Result<Image::Refreshed> refresh(Mode mode);
  [[nodiscard]] bool is_locked() const { return writing_.has_value(); }
  void unlock() { writing_.reset(); }
  /// Needs the lock, and ends it. Fails as `conflict` if the home has had another update since the refresh.
  [[nodiscard]] Status send(Revision revision, Judge judge);
  void evict();

  [[nodiscard]] Kid kid() const { return kid_; }
  [[nodiscard]] const Image& image() const { return image_; }
  [[nodiscard]] bool is_younger_than(Duration age) const { return asked_at_ && Clock::now() - *asked_at_ < age; }
  [[nodiscard]] bool is_stale() const { return stale_; }
  /// Whether every commit is made on the one before it, as of the last refresh for writing.
  [[nodiscard]] bool is_serial() const { return guard_ != Guard::none; }

 private:
  /// What keeps a commit from overwriting one that it has not seen.
  enum class Guard { lock, condition, none };

  [[nodiscard]] Status learn_guard(const Stat& bundle);
  [[nodiscard]] Result<Written> close(Session session, const Revision& revision, Judge judge) const;

  const Client& client_;
  Kid kid_;
  Image image_;
  std::optional<Session> writing_;
  std::optional<Clock::time_point> asked_at_;
  bool stale_ = false;
  Guard guard_ = Guard::condition;
  std::optional<Version> guard_as_of_;
};

}  // namespace khazana::conits

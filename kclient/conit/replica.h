#pragma once

/// Keeps an Image in step with its bundle: fetches changes, and sends commits. It deals in records, not in objects.

#include <chrono>
#include <optional>
#include <string>
#include <vector>

#include "kclient/conit/image.h"
#include "khazana/client.h"

namespace khazana::conits {

using Clock = std::chrono::steady_clock;

class Replica {
 public:
  /// Who decides between concurrent commits.
  enum class Arbiter {
    policy,  ///< With `write=back` and a policy that is not linearizable, the last update wins.
    home,    ///< Even then, the update waits for the home, which refuses it if another came first.
  };

  Replica(const Client& client, Kid kid) : client_(client), kid_(kid) {}

  /// For writing, it keeps the session open for `send`. Under a linearizable policy that locks the bundle.
  [[nodiscard]] Result<Image::Refreshed> refresh(Mode mode);
  [[nodiscard]] bool is_locked() const { return writing_.has_value(); }
  void unlock() { writing_.reset(); }
  /// Needs that session, and closes it. Fails as `conflict` if the home has had another update since the refresh.
  [[nodiscard]] Status send(Revision revision, Arbiter arbiter);
  void evict();

  [[nodiscard]] Kid kid() const { return kid_; }
  [[nodiscard]] const Image& image() const { return image_; }
  [[nodiscard]] bool is_younger_than(Duration age) const { return asked_at_ && Clock::now() - *asked_at_ < age; }
  [[nodiscard]] bool is_stale() const { return stale_; }
  /// Whether every commit is made on the one before it, as of the last refresh for writing.
  [[nodiscard]] bool is_serial() const { return isolation_ != Isolation::none; }

 private:
  /// What keeps a commit from overwriting one that it has not seen.
  enum class Isolation { lock, condition, none };

  [[nodiscard]] Status learn_isolation(const Stat& bundle);
  [[nodiscard]] Result<Written> close(Session session, const Revision& revision, Arbiter arbiter) const;

  const Client& client_;
  Kid kid_;
  Image image_;
  std::optional<Session> writing_;
  std::optional<Clock::time_point> asked_at_;
  bool stale_ = false;
  Isolation isolation_ = Isolation::condition;
  std::optional<Version> isolation_as_of_;
};

}  // namespace khazana::conits

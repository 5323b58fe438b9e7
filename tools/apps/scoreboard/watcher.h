#pragma once

/// Follows a board at the rate that the user chose.

#include <memory>
#include <optional>

#include "tools/apps/scoreboard/board.h"
#include "tools/apps/scoreboard/rate.h"
#include "tools/shared/cli/wakeup.h"

namespace khazana::tools::scoreboard {

/// Keeps a snapshot of a board as fresh as one rate asks, and no fresher, however new the server's copy may be.
/// It belongs to one thread, and never blocks. That thread calls `advance`, waits on `wakeup` until `deadline`, and
/// repeats.
class Watcher {
 public:
  Watcher(const Board& board, Snapshot first, Rate rate);

  void set_rate(Rate rate);
  /// Asks the home for the latest, whatever the rate.
  void refresh();

  /// Does what is due. Gives whether the snapshot is of a new version, or is the one that `refresh` asked for.
  [[nodiscard]] Result<bool> advance();
  [[nodiscard]] const Wakeup& wakeup() const;
  [[nodiscard]] std::optional<Instant> deadline() const;

  [[nodiscard]] const Snapshot& snapshot() const { return snapshot_; }
  [[nodiscard]] const Rate& rate() const { return rate_; }

 private:
  struct Answers;
  class Mailbox;

  void subscribe();
  void start_calls();
  [[nodiscard]] Status on_synced(const Status& synced);
  [[nodiscard]] Result<bool> on_read(const Result<Data>& data);
  /// Passes on any error but `unavailable`, after which it tries again.
  [[nodiscard]] Status retry_if_unavailable(const Error& error);
  void set_timer();

  const Board& board_;
  Snapshot snapshot_;
  Rate rate_;
  std::shared_ptr<Mailbox> mailbox_;
  Subscription subscription_;

  std::optional<Instant> sync_due_;
  std::optional<Instant> syncing_since_;
  Duration round_trip_{};
  bool read_due_ = false;
  bool reading_ = false;
  bool asked_ = false;       ///< The user waits for a sync,
  bool answering_ = false;   ///< or for the read after it.
  bool recounting_ = false;  ///< The next read follows a sync, so the count of updates starts again from it.
  bool cut_off_ = false;
  bool failing_ = false;
};

}  // namespace khazana::tools::scoreboard

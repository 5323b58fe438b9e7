#pragma once

/// Resolves, in the background, the directory entries that a crashed or interrupted move or removal left in doubt.
/// While there are none, it sets no timer and sends nothing.

#include <map>
#include <optional>
#include <set>
#include <utility>

#include "kserver/core/region/regions.h"

namespace khazana::core {

class EntrySweeper {
 public:
  explicit EntrySweeper(Regions& regions);

 private:
  /// Entries in the order in which they are due.
  struct Queue {
    void put(const EntryId& entry, Time time);
    void erase(const EntryId& entry);

    Duration pause_after_failure{};
    std::map<EntryId, Time> due;
    std::set<std::pair<Time, EntryId>> order;
    std::size_t running = 0;
  };

  void on_added(const EntryId& entry, bool pending);
  void start_due();
  [[nodiscard]] Task<> sweep(Queue& queue, EntryId entry);
  [[nodiscard]] bool is_left_to_the_home(const EntryId& entry);
  /// Queues the entries that the last run left in doubt. For a data folder from before they were tracked, it also scans
  /// all stored entries once.
  [[nodiscard]] Task<> resume();
  [[nodiscard]] Task<> scan_directory(Kid directory);

  Regions& regions_;
  Context& context_;
  SuspectEntries& suspects_;
  /// Two queues, so that unchecked entries whose homes are down cannot hold up a pending one.
  Queue pending_{.pause_after_failure = std::chrono::seconds(1)};
  Queue unchecked_{.pause_after_failure = std::chrono::seconds(20)};
  Timer timer_;
  Timer start_;
};

}  // namespace khazana::core

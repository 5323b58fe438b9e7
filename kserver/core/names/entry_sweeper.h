#pragma once

#include <map>
#include <optional>
#include <set>
#include <utility>

#include "kserver/core/region/regions.h"

namespace khazana::core {

/// Resolves the entries that stay in doubt, in the background. With none, it has no timer and sends nothing.
class EntrySweeper {
 public:
  explicit EntrySweeper(Regions& regions);

 private:
  /// Entries in the order in which they are due.
  struct Line {
    void put(const EntryId& entry, Time time);
    void erase(const EntryId& entry);

    Duration pause_after_failure{};
    std::map<EntryId, Time> due;
    std::set<std::pair<Time, EntryId>> order;
    std::size_t running = 0;
  };

  void on_added(const EntryId& entry, bool pending);
  void start_due();
  [[nodiscard]] Task<> sweep(Line& line, EntryId entry);
  [[nodiscard]] bool is_for_the_home(const EntryId& entry);
  /// Takes up what the last run left. The first time, it also looks through all the entries that are stored.
  [[nodiscard]] Task<> resume();
  [[nodiscard]] Task<> look_through(Kid directory);

  Regions& regions_;
  Context& context_;
  SuspectEntries& suspects_;
  /// Apart, so that any number of unchecked entries whose homes are down do not hold up one that is pending.
  Line pending_{.pause_after_failure = std::chrono::seconds(1)};
  Line unchecked_{.pause_after_failure = std::chrono::seconds(20)};
  Timer timer_;
  Timer start_;
};

}  // namespace khazana::core

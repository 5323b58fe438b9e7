#pragma once

/// Keeps one client's pipelined writes in order wherever the order can matter, and lets them overlap elsewhere.
///
/// Every write first takes its turn in one queue, and holds it until its path has been looked up. A write to a region
/// that exists is then handed to that region, which keeps the order from there on. A creation or removal takes round
/// trips, so it moves to a queue for the name that it changes. Later writes whose paths lead through that name follow
/// it there, and the others pass. A write also waits for the earlier changes to names below its own path.
///
/// Paths can be compared only if they start from the same region, so a write with another start waits for all earlier
/// changes. Targets that are only a KID count as names with one common start.

#include <functional>
#include <map>
#include <optional>
#include <string>
#include <string_view>

#include "kserver/core/names/lookup.h"

namespace khazana::core {

class WriteOrder {
 public:
  /// A write's place in the order. Destroying it leaves its queue.
  class Slot {
   public:
    Slot(const Slot&) = delete;
    Slot& operator=(const Slot&) = delete;
    ~Slot() { leave(); }

    /// Waits for the earlier writes that one to `target` must follow. It looks the path up meanwhile, so that the round
    /// trips of all the waiting writes overlap. Call this or `wait_for_all`, once.
    [[nodiscard]] Task<> wait(const Target& target, Deadline& deadline);
    [[nodiscard]] Task<> wait_for_all();
    /// Lets the later writes pass that do not depend on the name which this one creates or removes. `found` is where
    /// `target` leads, and must not be inside a bundle.
    [[nodiscard]] Task<> narrow(const Target& target, const Found& found);
    /// Lets all later writes pass.
    void leave();

   private:
    friend class WriteOrder;

    Slot(WriteOrder& order, Regions& regions, std::string_view path);
    void move_to(std::string_view path);
    [[nodiscard]] Task<> wait_for_names_below(std::string path);
    [[nodiscard]] Task<> resume();

    WriteOrder& order_;
    Regions& regions_;
    std::optional<FifoLock::Slot> place_;
    std::string path_;  ///< The key of the queue that it is in. Empty for the common queue.
  };

  [[nodiscard]] Slot enqueue(Regions& regions) { return {*this, regions, ""}; }
  /// The client's connection has ended, so the writes that are still waiting fail. If they went on, they could take
  /// effect after the retries of later ones.
  void close() { closed_ = true; }

 private:
  /// The first queue whose name lies below `path`, or null.
  [[nodiscard]] const std::string* first_below(std::string_view path) const;

  FifoLock common_;
  std::map<std::string, FifoLock, std::less<>> by_name_;  ///< None is empty. Each name in a key ends with a slash.
  bool closed_ = false;
};

using WriteSlot = WriteOrder::Slot;

}  // namespace khazana::core

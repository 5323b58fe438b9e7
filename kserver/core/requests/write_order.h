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
///
/// Only a window of writes is under way at a time. It grows while they finish quickly and shrinks when they do not, so
/// that a long pipeline does not queue on a slow link until its writes time out.

#include <cstddef>
#include <functional>
#include <map>
#include <optional>
#include <string>
#include <string_view>

#include "kserver/core/names/lookup.h"

namespace khazana::core {

class WriteOrder {
  /// A place in one of the queues. Destroying it leaves the queue.
  class QueueSlot {
   public:
    /// The common queue has the empty path.
    QueueSlot(WriteOrder& order, Scheduler& scheduler, std::string_view path);
    QueueSlot(const QueueSlot&) = delete;
    QueueSlot& operator=(const QueueSlot&) = delete;
    ~QueueSlot() { leave(); }

    [[nodiscard]] const std::string& path() const { return path_; }
    [[nodiscard]] const FifoLock::Slot& slot() const { return slot_.value(); }
    void move_to(std::string_view path);
    void leave();

   private:
    WriteOrder& order_;
    Scheduler& scheduler_;
    std::optional<FifoLock::Slot> slot_;
    std::string path_;
  };

 public:
  /// A write's place in the order. Destroying it lets later writes pass.
  class Slot {
   public:
    Slot(WriteOrder& order, Regions& regions, Deadline& deadline);
    Slot(const Slot&) = delete;
    Slot& operator=(const Slot&) = delete;
    ~Slot() { leave(); }

    /// Waits for the earlier writes that one to `target` must follow. It looks the path up meanwhile, so that the round
    /// trips of the waiting writes overlap. Call this or `wait_for_all`, once.
    [[nodiscard]] Task<> wait(const Target& target);
    [[nodiscard]] Task<> wait_for_all();
    /// Lets the later writes pass that do not depend on the name which this one creates or removes. `found` is where
    /// `target` leads, and must not be inside a bundle.
    [[nodiscard]] Task<> narrow(const Target& target, const Found& found);
    /// Lets all later writes pass.
    void leave();

   private:
    /// Enters the window if no earlier write is still in the order. Returns whether it did.
    [[nodiscard]] bool enter_if_alone();
    [[nodiscard]] Task<> wait_for_window();
    void enter_window();
    [[nodiscard]] Task<> wait_for_names_below(std::string path);
    [[nodiscard]] Task<> resume();
    /// A write does not time out while the ones before it keep finishing.
    void extend_deadline();

    WriteOrder& order_;
    Regions& regions_;
    Context& context_;
    Deadline& deadline_;
    FifoLock::Slot before_window_;
    QueueSlot queued_;
    std::optional<Time> slow_after_;  ///< Set while it is in the window.
  };

  [[nodiscard]] Slot enqueue(Regions& regions, Deadline& deadline) { return {*this, regions, deadline}; }
  /// The client's connection has ended, so the writes that are still waiting fail. If they went on, they could take
  /// effect after the retries of later ones.
  void close() { closed_ = true; }

 private:
  static constexpr std::size_t kSmallestWindow = 8;
  static constexpr std::size_t kLargestWindow = 256;

  /// The first queue whose name lies below `path`, or null.
  [[nodiscard]] const std::string* first_below(std::string_view path) const;

  FifoLock common_;
  std::map<std::string, FifoLock, std::less<>> by_name_;  ///< None is empty. Each name in a key ends with a slash.
  FifoLock before_window_;
  std::size_t window_ = 2 * kSmallestWindow;
  std::size_t in_window_ = 0;
  std::optional<Future<bool>> one_has_left_;  ///< For the first write before the window, while it waits.
  std::optional<Time> last_progress_;         ///< When a write last left before its deadline.
  bool closed_ = false;
};

using WriteSlot = WriteOrder::Slot;

}  // namespace khazana::core

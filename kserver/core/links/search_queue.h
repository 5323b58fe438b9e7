#pragma once

/// Limits how many copies search for a parent at once, so that the loss of a home floods no link.
///
/// The copies of one home mostly share their fate. So while searches for a home fail, only one of its idle copies
/// searches at a time, and they take turns. Each success admits more, and a link to the home admits the most. Copies
/// that someone needs have queues of their own, and never wait behind idle ones.

#include <array>
#include <cstdint>
#include <functional>
#include <list>
#include <map>
#include <optional>
#include <utility>

#include "kserver/core/cluster/context.h"

namespace khazana::core {

enum class Need : std::uint8_t {
  awaited,  ///< A request is waiting for the copy.
  wanted,   ///< It has updates to send or a follower, or has just been used.
  idle
};

class SearchQueue {
 public:
  /// One copy's place in a queue, and then its right to search.
  class Ticket {
   public:
    Ticket(SearchQueue& queue, Kid kid) : queue_(queue), kid_(kid) {}
    Ticket(const Ticket&) = delete;
    Ticket& operator=(const Ticket&) = delete;
    ~Ticket() { release(); }

    /// Returns when the copy may begin. If that is Time::max(), it is queued, and will be woken. The searches for a
    /// better parent all count as those of the home `none`.
    [[nodiscard]] Time acquire(ServerId home, Need need);
    /// Ends the search, or leaves the queue. `found` says whether a search has found a path to the home.
    void release(std::optional<bool> found = std::nullopt);
    [[nodiscard]] bool is_queued() const { return state_ == State::queued; }

   private:
    friend class SearchQueue;
    enum class State : std::uint8_t { unused, queued, granted };

    SearchQueue& queue_;
    Kid kid_;
    ServerId home_ = ServerId::none;
    std::list<Ticket*>::iterator place_;
    Need need_ = Need::idle;
    State state_ = State::unused;
  };

  SearchQueue(Context& context, std::function<bool(ServerId)> is_linked)
      : context_(context), is_linked_(std::move(is_linked)) {}

  /// The link to `server` has come up, or gone down.
  void on_link_changed(ServerId server);

 private:
  struct Line {
    std::list<Ticket*> waiting;
    std::uint64_t searching = 0;
  };

  /// Exists while any ticket is in use.
  struct Home {
    std::array<Line, 3> lines;  ///< By Need.
    std::uint64_t limit = 1;    ///< For idle copies.
    Time rests_until = Time::min();

    [[nodiscard]] Line& line(Need need) { return lines.at(static_cast<std::size_t>(need)); }
  };

  [[nodiscard]] std::uint64_t first_limit(ServerId home) const;
  [[nodiscard]] std::uint64_t limit_of(const Home& home, Need need) const;
  void admit(Home& home);

  Context& context_;
  std::function<bool(ServerId)> is_linked_;
  std::map<ServerId, Home> homes_;
};

}  // namespace khazana::core

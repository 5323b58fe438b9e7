#pragma once

/// The requests that wait for part of the region at one copy, in order of arrival. A waiter that cannot be served
/// sleeps until something happens that concerns it, so an event costs only as much as the waiters that it affects.

#include <cstdint>
#include <functional>
#include <map>
#include <optional>
#include <set>
#include <utility>
#include <vector>

#include "policies/strict/span_index.h"

namespace khazana::policies::strict {

struct Waiter {
  enum class Kind {
    session,  ///< Wants a lock.
    write,    ///< Wants to commit at the home, or to be stored here as tentative.
    loan,     ///< A child's Borrow.
    recall,   ///< The parent's Recall.
  };

  Kind kind = Kind::session;
  Spans spans;
  Mode mode = Mode::exclusive;
  Ticket ticket = Ticket::none;      ///< Of a session or write.
  ServerId child = ServerId::none;   ///< Of a loan.
  std::uint64_t serial = 0;          ///< Recall::serial or Borrow::since.
  const Update* update = nullptr;    ///< Of a write.
  std::optional<Access> stale_read;  ///< Of a session that may be served stale if it waits too long.

  /// Whether serving it takes tokens away from this copy.
  [[nodiscard]] bool moves_tokens() const { return kind == Kind::loan || kind == Kind::recall; }
};

class WaiterQueue {
 public:
  using Id = SpanIndex::Id;

  /// Why a waiter cannot be served yet.
  struct Wait {
    bool has_tokens = false;    ///< If so, later waiters that conflict with it must not overtake it.
    Id behind = 0;              ///< The earlier waiter that it must not overtake, if that is the reason.
    std::optional<Time> until;  ///< When to examine it again, if nothing happens first.
  };
  /// Serves a waiter and returns nothing, or says why it must wait. It may change the waiter's spans.
  using Serve = std::function<std::optional<Wait>(Waiter& waiter, Id id)>;

  [[nodiscard]] bool empty() const { return entries_.empty(); }
  /// A new waiter is awake.
  void add(Waiter waiter);
  void remove(Ticket ticket);
  void remove_if(const std::function<bool(const Waiter&)>& is_gone);

  /// Call it when a token, a loan or a lock for `spans` has come or gone.
  void wake(const Spans& spans);
  void wake_all();
  void wake_due(Time now);
  [[nodiscard]] std::optional<Time> next_due() const;

  [[nodiscard]] bool any_awake() const { return !awake_.empty(); }
  /// Examines the first waiter that is awake.
  void examine_next(const Serve& serve);
  /// An earlier waiter than `id` that has its tokens and conflicts with `waiter`, or 0. It prefers a late one, so that
  /// the waiters for one page form a chain, and each wakes only the next.
  [[nodiscard]] Id find_ahead_of(const Waiter& waiter, Id id) const;

 private:
  struct Entry {
    Waiter waiter;
    std::optional<Wait> wait;  ///< From its last examination.
    bool is_sleeping = false;
    std::vector<Id> followers;
  };
  using Entries = std::map<Id, Entry>;

  void list(Id id, Entry& entry, Wait wait);
  void unlist(Id id, Entry& entry);
  void end_sleep(Id id, Entry& entry);
  void wake_followers(Entry& entry);
  Entries::iterator erase(Entries::iterator at);

  Entries entries_;
  Id last_id_ = 0;
  std::map<Ticket, Id> by_ticket_;
  std::set<Id> awake_;
  SpanIndex with_tokens_;
  SpanIndex sleeping_;  ///< Those that `wake` has not woken, and that are not behind another waiter.
  std::set<std::pair<Time, Id>> alarms_;
};

}  // namespace khazana::policies::strict

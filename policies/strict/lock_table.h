#pragma once

/// The locks that sessions and writes hold at one copy. strict.h states the protocol.

#include <map>
#include <optional>
#include <utility>

#include "policies/strict/span_index.h"
#include "schema/require.h"

namespace khazana::policies::strict {

/// A session's or a write's use of tokens at this copy.
struct Lock {
  Spans spans;  ///< These two must not change while it is in a table.
  Mode mode = Mode::exclusive;
  std::optional<Time> last_active;  ///< Of a session. A write's lock never expires.
  bool in_doubt = false;            ///< Its write has gone to the parent, and may commit without a recall.
};

class LockTable {
 public:
  [[nodiscard]] bool empty() const { return locks_.empty(); }
  /// Null if the ticket has no lock.
  [[nodiscard]] Lock* find(Ticket ticket) {
    const auto found = locks_.find(ticket);
    return found == locks_.end() ? nullptr : &found->second;
  }
  [[nodiscard]] bool any_overlap(const Spans& spans) const { return index_.any_overlap(spans); }
  /// The ticket of some lock that conflicts with `mode` on `spans`, or none.
  [[nodiscard]] Ticket find_conflict(const Spans& spans, Mode mode) const {
    Ticket found = Ticket::none;
    index_.visit_conflicts(spans, mode, [&](SpanIndex::Id id) { return (found = Ticket{id}) != Ticket::none; });
    return found;
  }

  void add(Ticket ticket, Lock lock) {
    index_.add(lock.spans, lock.mode, static_cast<SpanIndex::Id>(ticket));
    require(locks_.emplace(ticket, std::move(lock)).second, "a ticket has one lock");
  }
  /// Removes and returns the ticket's lock, if it has one.
  std::optional<Lock> take(Ticket ticket) {
    auto lock = locks_.extract(ticket);
    if (!lock) {
      return std::nullopt;
    }
    index_.remove(lock.mapped().spans, lock.mapped().mode, static_cast<SpanIndex::Id>(ticket));
    return std::move(lock.mapped());
  }
  void clear() { *this = {}; }

 private:
  std::map<Ticket, Lock> locks_;
  SpanIndex index_;
};

}  // namespace khazana::policies::strict

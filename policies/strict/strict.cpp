#include "policies/strict/strict.h"

#include <algorithm>
#include <limits>
#include <list>
#include <map>
#include <memory>
#include <optional>
#include <utility>
#include <variant>
#include <vector>

#include "policies/policy.h"
#include "policies/strict/held_tokens.h"
#include "policies/strict/messages.h"
#include "policies/strict/token_table.h"
#include "policies/waiting_reads.h"
#include "schema/rare_path.h"
#include "schema/require.h"

namespace khazana::policies {
namespace strict {
namespace {

/// A request that waits for part of the region at this copy.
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

/// A session's or a write's use of tokens at this copy.
struct Lock {
  Spans spans;
  Mode mode = Mode::exclusive;
  std::optional<Time> last_active;  ///< Of a session. A write's lock never expires.
  bool in_doubt = false;            ///< Its write has gone to the parent, and may commit without a recall.
};

/// The queue of waiters and the locks of one copy. strict.h states the protocol.
class StrictPolicy : public Policy {
 public:
  explicit StrictPolicy(Site& site)
      : Policy(site), held_(site), lent_(site), has_uncovered_updates_(site.has_tentative()) {}

  void open(Ticket ticket, const Access& access) override {
    const bool may_be_stale = !access.write && site().attributes().read_only_when_cut_off;
    enqueue({.spans = spans_of(access.scope, site().attributes().page_bytes),
             .mode = access.write ? Mode::exclusive : Mode::shared,
             .ticket = ticket,
             .stale_read = may_be_stale ? std::optional(access) : std::nullopt});
  }

  void on_activity(Ticket ticket) override {
    if (const auto lock = locks_.find(ticket); lock != locks_.end()) {
      lock->second.last_active = site().now();
    }
  }

  NameUse judge_name(Duration /*unconfirmed_for*/, bool write) override {
    return !write && site().attributes().read_only_when_cut_off ? NameUse::stale : NameUse::confirm;
  }

  void admit_write(Ticket ticket, const Update& update, const WriteContext& context) override {
    const bool from_here = context.from == ServerId::none;
    require(from_here || context.session == Ticket::none, "only a write that was made here has a session");
    check_lease();
    Spans spans = spans_of(update, site());
    const bool write_back =
        from_here && site().attributes().write_back && !context.for_home && guards_are_locked(update, context.session);
    const bool needs_token = context.fencing_token != 0 || context.tentative;
    // A tentative update needs no fencing token. Its sender borrows nothing while it has tentative updates that have
    // outlived their tokens, so whatever it holds now was granted before the update was written.
    const std::uint64_t serial = context.tentative ? std::numeric_limits<std::uint64_t>::max() : context.fencing_token;
    const bool has_token =
        from_here ? take_lock_of(context.session, spans) : needs_token && lent_.may_write(context.from, spans, serial);
    if (has_token && held_.covers(spans, Mode::exclusive)) {
      lock_and_admit(ticket, std::move(spans), write_back || context.tentative);
    } else if (needs_token) {
      context.tentative ? rare_path<"strict: a tentative update lost its token">()
                        : rare_path<"strict: a fencing token was refused">();
      site().answer(ticket, fail(ErrorCode::unavailable, Reason::concurrent_change,
                                 "its writer lost its token before it reached the home"));
    } else if (site().is_home() || (write_back && update.guards.empty())) {
      enqueue({.kind = Waiter::Kind::write, .spans = std::move(spans), .ticket = ticket, .update = &update});
    } else {
      return_tokens_early(spans);
      site().answer(ticket, Admission{});
    }
  }

  std::uint64_t fencing_token(Ticket ticket) override {
    check_lease();
    const auto lock = locks_.find(ticket);
    if (lock == locks_.end()) {
      return 0;
    }
    require(lock->second.mode == Mode::exclusive && !lock->second.last_active,
            "a write's lock is exclusive, and never expires");
    lock->second.in_doubt = true;
    return held_.last_grant();
  }

  Retry on_refused(Ticket ticket, const WriteContext& context, std::uint64_t refused) override {
    // The write may only have crossed a new grant of the same pages. If it still has its lock, it keeps its turn.
    if (const std::uint64_t token = fencing_token(ticket); token != 0 && token != refused) {
      rare_path<"strict: a write was sent again with a newer fencing token">();
      return {.fencing_token = token};
    }
    // Its author sends it again as a write without a token, for which the home recalls. A relay passes the refusal on.
    return {.admit_again = context.from == ServerId::none};
  }

  void on_decided(Ticket ticket) override {
    if (const auto lock = locks_.find(ticket); lock != locks_.end()) {
      lock->second.in_doubt = false;
    }
  }

  void release(Ticket ticket) override {
    require(ticket != Ticket::none, "loans and recalls, which have no ticket, are not released");
    if (const auto lock = locks_.find(ticket); lock != locks_.end() && lock->second.in_doubt) {
      rare_path<"strict: a token was forgotten under an undecided write">();
      held_.forget(lock->second.spans);
    }
    if (locks_.erase(ticket) + unpublished_.erase(ticket) == 0) {
      waiters_.remove_if([&](const Waiter& waiter) { return waiter.ticket == ticket; });
    }
    if (!waiters_.empty()) {
      site().wake();
    }
  }

  Visibility visibility(bool /*urgent*/) override { return Visibility::at_once; }

  void on_message(ServerId from, std::string_view bytes) override {
    check_lease();
    if (Result<Message> message = decode_message(bytes)) {
      std::visit([&](auto& each) { handle(from, each); }, *message);
    }
  }

  void on_parent_left() override {
    waiters_.remove_if([](const Waiter& waiter) { return waiter.kind == Waiter::Kind::recall; });
    unanswered_revoke_.reset();
    held_.forget_parent();
  }

  void on_child_joined(ServerId child) override { lent_.on_child_joined(child); }

  void on_child_left(ServerId child) override {
    waiters_.remove_if([&](const Waiter& waiter) { return waiter.child == child; });
    lent_.on_child_left(child);
  }

  /// A new parent voids every token, which would turn the tentative updates here and below into conflicts. So this
  /// first recalls the exclusive tokens, and waits for those updates to commit.
  bool may_leave_parent() override {
    check_lease();
    return !site().attributes().write_back ||
           (!lent_.recall_conflicting(whole_region(), Mode::shared, ServerId::none) && unpublished_.empty());
  }

  bool relies_on_former_parent() override {
    check_lease();
    return lent_.expiring_until().has_value();
  }

  void on_child_released(ServerId former_child) override {
    lent_.on_revoked(former_child, std::numeric_limits<std::uint64_t>::max());
    lent_.prune_saved_borrowers();
  }

  /// Every name that was looked up has left a token here and a loan at the parent. A new edge drops them all.
  bool wants_to_rejoin() override { return idle(); }

  void on_home_moved(ServerId /*former*/) override {
    held_.revoke(0);
    lose_tokens();
  }

  /// Returns the tokens, so that nobody has to wait for this copy's lease to end.
  void on_stop() override {
    lent_.prune_saved_borrowers();
    if (site().parent() != ServerId::none && lent_.empty() && unpublished_.empty()) {
      locks_.clear();
      held_.give_back(whole_region());
    }
  }

  std::optional<Time> advance() override {
    check_lease();
    next_.reset();
    std::vector<const Waiter*> ahead;
    for (auto waiter = waiters_.begin(); waiter != waiters_.end();) {
      waiter = serve(*waiter, ahead) ? waiters_.erase(waiter) : std::next(waiter);
    }
    if (unanswered_revoke_) {
      answer_revoke();
    }
    return next_;
  }

  bool idle() override { return waiters_.empty() && locks_.empty() && lent_.empty(); }

 private:
  void check_lease() {
    if (held_.void_if_lapsed()) {
      lose_tokens();
    }
    has_uncovered_updates_ = has_uncovered_updates_ && site().has_tentative();
  }

  /// A session that loses its lock goes on: its guards refuse its update if anything that it read has changed.
  void lose_tokens() {
    if (!locks_.empty()) {
      rare_path<"strict: locks were lost with their tokens">();
    }
    lent_.revoke_all();
    locks_.clear();
    unpublished_.clear();
    has_uncovered_updates_ = site().has_tentative();
  }

  void enqueue(Waiter waiter) {
    require(waiter.moves_tokens() == (waiter.ticket == Ticket::none), "sessions and writes have tickets");
    require((waiter.kind == Waiter::Kind::write) == (waiter.update != nullptr), "writes have updates");
    check_lease();
    std::vector<const Waiter*> ahead;
    if (!waiters_.empty() || !serve(waiter, ahead)) {
      waiters_.push_back(std::move(waiter));
      site().wake();
    }
  }

  /// Serves the waiter if it can, and returns whether it has left the queue. `ahead` lists the earlier waiters that
  /// have their tokens, which it must not overtake. If it has its own tokens and must still wait, it is added there.
  bool serve(Waiter& waiter, std::vector<const Waiter*>& ahead) {
    if (waiter.kind == Waiter::Kind::loan && lent_.is_void(waiter.child, waiter.serial)) {
      rare_path<"strict: a request from before a revocation was dropped">();
      return true;
    }
    const auto conflicts = [&](const Waiter* other) {
      return modes_conflict(waiter.mode, other->mode) && overlap(waiter.spans, other->spans);
    };
    bool blocked = std::ranges::any_of(ahead, conflicts);
    if (!blocked && waiter.update != nullptr) {
      waiter.spans = spans_of(*waiter.update, site());  // A size may have changed while it waited.
      blocked = std::ranges::any_of(ahead, conflicts);
    }
    const bool has_tokens = has_tokens_for(waiter);
    if (has_tokens && !blocked && resolve_conflicts(waiter)) {
      grant(waiter);
      return true;
    }
    // Even a read that has its tokens may be blocked by a waiter that is waiting for a server that is cut off.
    if (serve_stale(waiter)) {
      return true;
    }
    if (has_tokens) {
      ahead.push_back(&waiter);
    }
    return false;
  }

  /// If this copy lacks them, it starts to get them.
  bool has_tokens_for(const Waiter& waiter) {
    if (waiter.kind == Waiter::Kind::recall) {
      return true;
    }
    // Nothing may see or follow a tentative update that could still become a conflict. A new home is the exception for
    // writes, because its tentative updates are among the writes that wait here.
    if (has_uncovered_updates_ && !(site().is_home() && waiter.kind == Waiter::Kind::write)) {
      site().publish();
      return false;
    }
    if (held_.covers(waiter.spans, waiter.mode)) {
      return true;
    }
    held_.borrow(waiter.spans, waiter.mode);
    return false;
  }

  bool serve_stale(const Waiter& waiter) {
    if (!waiter.stale_read) {
      return false;
    }
    const Time give_up_at = stop_waiting_at(site(), *waiter.stale_read);
    if (site().now() < give_up_at) {
      keep_earliest(next_, give_up_at);
      return false;
    }
    require(waiter.kind == Waiter::Kind::session && waiter.mode == Mode::shared, "only a read is served stale");
    rare_path<"strict: a read was served stale">();
    site().answer(waiter.ticket, Admission{.stale = true});
    return true;
  }

  /// Starts to end the loans, locks and tentative updates that conflict with the waiter. Returns whether none is left.
  bool resolve_conflicts(const Waiter& waiter) {
    const std::optional<Time> lent_until = lent_.recall_conflicting(waiter.spans, waiter.mode, waiter.child);
    keep_earliest(next_, lent_until);
    const bool unpublished = waiter.moves_tokens() && any_unpublished(waiter.spans);
    if (unpublished) {
      site().publish();
    }
    return expire_conflicting_locks(waiter) && !lent_until && !unpublished;
  }

  /// Drops the conflicting locks of sessions that have been silent for a lease. Returns whether no other conflicts.
  bool expire_conflicting_locks(const Waiter& waiter) {
    bool clear = true;
    std::erase_if(locks_, [&](const auto& entry) {
      const Lock& lock = entry.second;
      if (!modes_conflict(waiter.mode, lock.mode) || !overlap(waiter.spans, lock.spans)) {
        return false;
      }
      const Time expires_at = lock.last_active ? *lock.last_active + site().attributes().lease : Time::max();
      if (site().now() >= expires_at) {
        require(!lock.in_doubt, "an undecided write keeps its lock");
        rare_path<"strict: a silent session lost its lock">();
        return true;
      }
      keep_earliest(next_, expires_at);
      clear = false;
      return false;
    });
    return clear;
  }

  [[nodiscard]] bool any_unpublished(const Spans& spans) const {
    return std::ranges::any_of(unpublished_, [&](const auto& each) { return overlap(spans, each.second); });
  }

  [[nodiscard]] bool any_locked(const Spans& spans) const {
    return std::ranges::any_of(locks_, [&](const auto& each) { return overlap(spans, each.second.spans); });
  }

  void add_lock(Ticket ticket, Lock lock) {
    require(!locks_.contains(ticket), "a ticket has one lock");
    locks_[ticket] = std::move(lock);
  }

  void grant(Waiter& waiter) {
    require(waiter.kind == Waiter::Kind::recall || held_.covers(waiter.spans, waiter.mode),
            "a copy uses and lends only tokens that it holds");
    require(!waiter.moves_tokens() || !any_unpublished(waiter.spans), "a token stays with its tentative updates");
    switch (waiter.kind) {
      case Waiter::Kind::session:
        require(!has_uncovered_updates_, "a session sees no tentative update that has lost its token");
        add_lock(waiter.ticket, {std::move(waiter.spans), waiter.mode, site().now()});
        return site().answer(waiter.ticket, Admission{.confined = true});
      case Waiter::Kind::write:
        return lock_and_admit(waiter.ticket, std::move(waiter.spans), true);
      case Waiter::Kind::loan:
        return lent_.lend(waiter.child, waiter.spans, waiter.mode);
      case Waiter::Kind::recall:
        require(!any_locked(waiter.spans) && !lent_.any_lent(waiter.spans),
                "nothing here or below uses a returned token");
        return held_.give_back(waiter.spans, waiter.serial);
    }
  }

  void lock_and_admit(Ticket ticket, Spans spans, bool write_back) {
    const bool tentative = write_back && !site().is_home();
    if (tentative) {
      require(unpublished_.try_emplace(ticket, std::move(spans)).second, "a write is admitted once");
    } else {
      add_lock(ticket, {.spans = std::move(spans)});
    }
    site().answer(ticket, Admission{.tentative = tentative});
  }

  /// The writer of a tentative update is told of success before the home can check its guards. That is safe only if the
  /// session's lock has covered everything that it read.
  [[nodiscard]] bool guards_are_locked(const Update& update, Ticket session) const {
    const auto lock = locks_.find(session);
    return std::ranges::all_of(update.guards, [&](const Guard& guard) {
      return lock != locks_.end() &&
             contains(lock->second.spans, spans_of(guard.scope, site().attributes().page_bytes));
    });
  }

  /// Ends the session's lock, and returns whether it was good for writing `spans`.
  bool take_lock_of(Ticket session, const Spans& spans) {
    const auto lock = locks_.extract(session);
    if (lock && !waiters_.empty()) {
      site().wake();
    }
    return lock && lock.mapped().mode == Mode::exclusive && contains(lock.mapped().spans, spans);
  }

  /// The home would recall these for the write that is about to be sent. Returning them first saves a round trip.
  void return_tokens_early(const Spans& spans) {
    if (site().parent() != ServerId::none && held_.has_any(spans) && !any_locked(spans) && !any_unpublished(spans) &&
        !lent_.any_lent(spans)) {
      held_.give_back(spans);
    }
  }

  /// Answers the parent's Revoke once no copy below can still be using a token.
  void answer_revoke() {
    require(unanswered_revoke_.has_value(), "a Revoke is answered once");
    if (const std::optional<Time> until = lent_.expiring_until()) {
      keep_earliest(next_, until);
    } else {
      site().send(site().parent(), encode(Revoked{*std::exchange(unanswered_revoke_, std::nullopt)}));
    }
  }

  void handle(ServerId from, Borrow& borrow) {
    enqueue({.kind = Waiter::Kind::loan,
             .spans = normalized(std::move(borrow.spans)),
             .mode = borrow.mode,
             .child = from,
             .serial = borrow.since});
  }
  void handle(ServerId /*from*/, const Grant& grant) { held_.add(grant); }
  void handle(ServerId /*from*/, Recall& recall) {
    enqueue({.kind = Waiter::Kind::recall, .spans = normalized(std::move(recall.spans)), .serial = recall.serial});
  }
  void handle(ServerId from, const Return& returned) { lent_.take_back(from, returned); }
  void handle(ServerId /*from*/, const Revoke& revoke) {
    held_.revoke(revoke.serial);
    lose_tokens();
    unanswered_revoke_ = revoke.serial;
  }
  void handle(ServerId from, const Revoked& revoked) { lent_.on_revoked(from, revoked.serial); }

  HeldTokens held_;
  TokenTable lent_;
  std::list<Waiter> waiters_;  ///< In order of arrival.
  std::map<Ticket, Lock> locks_;
  std::map<Ticket, Spans> unpublished_;  ///< Tentative updates. Their tokens stay here until they commit.
  bool has_uncovered_updates_;           ///< Tentative updates have outlived their tokens, and may become conflicts.
  std::optional<std::uint64_t> unanswered_revoke_;
  std::optional<Time> next_;  ///< When `advance` must next run.
};

}  // namespace
}  // namespace strict

Module strict_module() {
  return {.attributes = {.name = "strict", .defaults = {{"refresh", "lazy"}}},
          .make = [](Site& site) { return std::make_unique<WithReleasedNames<strict::StrictPolicy>>(site); },
          .traits = {trait::kLinearizable}};
}

}  // namespace khazana::policies

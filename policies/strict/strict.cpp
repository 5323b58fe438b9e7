#include "policies/strict/strict.h"

#include <algorithm>
#include <limits>
#include <memory>
#include <optional>
#include <utility>
#include <variant>

#include "policies/policy.h"
#include "policies/strict/held_tokens.h"
#include "policies/strict/lock_table.h"
#include "policies/strict/messages.h"
#include "policies/strict/token_table.h"
#include "policies/strict/waiter_queue.h"
#include "policies/waiting_reads.h"
#include "schema/rare_path.h"
#include "schema/require.h"

namespace khazana::policies {
namespace strict {
namespace {

/// What every waiter depends on, and what can change with no call of the policy.
struct Circumstances {
  bool is_leased = false;
  bool has_needed_commits = false;
  bool has_uncovered_updates = false;
  bool is_home = false;
  std::optional<Time> cut_off_since;

  friend bool operator==(const Circumstances&, const Circumstances&) = default;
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
    if (Lock* lock = locks_.find(ticket)) {
      lock->last_active = site().now();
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
    Lock* lock = locks_.find(ticket);
    if (lock == nullptr) {
      return 0;
    }
    require(lock->mode == Mode::exclusive && !lock->last_active, "a write's lock is exclusive, and never expires");
    lock->in_doubt = true;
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
    if (Lock* lock = locks_.find(ticket)) {
      lock->in_doubt = false;
    }
  }

  void release(Ticket ticket) override {
    require(ticket != Ticket::none, "loans and recalls, which have no ticket, are not released");
    const std::optional<Lock> lock = unlock(locks_, ticket);
    if (lock && lock->in_doubt) {
      rare_path<"strict: a token was forgotten under an undecided write">();
      held_.forget(lock->spans);
    }
    if (!lock && !unlock(unpublished_, ticket)) {
      waiters_.remove(ticket);
    }
    if (waiters_.any_awake() || has_uncovered_updates_) {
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

  void on_child_joined(ServerId child) override {
    lent_.on_child_joined(child);
    waiters_.wake_all();
  }

  void on_child_left(ServerId child) override {
    waiters_.remove_if([&](const Waiter& waiter) { return waiter.child == child; });
    lent_.on_child_left(child);
    waiters_.wake_all();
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
    waiters_.wake_all();
  }

  /// Every name that was looked up has left a token here and a loan at the parent. A new edge drops them all.
  bool wants_to_rejoin() override { return idle(); }

  void on_home_moved(ServerId /*former*/) override { revoke(0); }

  /// The home may recall tokens for that update. A write-back that was stored behind it would keep them for ever.
  void on_unadmitted_update() override {
    if (!has_uncovered_updates_) {
      lose_tokens();
    }
  }

  /// Returns the tokens, so that nobody has to wait for this copy's lease to end.
  void on_stop() override {
    lent_.prune_saved_borrowers();
    if (site().parent() != ServerId::none && lent_.empty() && unpublished_.empty()) {
      locks_.clear();
      give_back(whole_region());
    }
  }

  std::optional<Time> advance() override {
    check_lease();
    if (!waiters_.empty()) {
      wake_waiters();
    }
    while (waiters_.any_awake()) {
      waiters_.examine_next([this](Waiter& waiter, WaiterQueue::Id id) { return serve(waiter, id); });
      if (waiters_.any_awake() && !site().may_go_on()) {
        rare_path<"strict: waiters were left for a later turn">();
        site().wake();
        break;
      }
    }
    std::optional<Time> next = waiters_.next_due();
    if (unanswered_revoke_) {
      keep_earliest(next, answer_revoke());
    }
    return next;
  }

  bool idle() override { return waiters_.empty() && locks_.empty() && lent_.empty(); }

 private:
  void check_lease() {
    if (held_.void_if_lapsed()) {
      lose_tokens();
    }
    has_uncovered_updates_ = has_uncovered_updates_ && has_undecided_updates();
  }

  /// An update is stored only some time after it has been admitted.
  [[nodiscard]] bool has_undecided_updates() { return site().has_tentative() || !unpublished_.empty(); }

  /// The parent has written off the tokens, and the requests for more.
  void revoke(std::uint64_t serial) {
    held_.revoke(serial);
    unpublished_.clear();
    lose_tokens();
  }

  /// A session that loses its lock goes on: its guards refuse its update if anything that it read has changed.
  ///
  /// A tentative update still holds up a recall. If its token went back, the parent could lend it to others and then
  /// grant it here again, for a request from before, and the update would seem never to have lost it.
  void lose_tokens() {
    if (!locks_.empty()) {
      rare_path<"strict: locks were lost with their tokens">();
    }
    lent_.revoke_all();
    locks_.clear();
    has_uncovered_updates_ = has_undecided_updates();
    waiters_.wake_all();
  }

  /// Wakes those for whom time or the circumstances have changed, and renews the requests that the sleepers rely on.
  void wake_waiters() {
    const Circumstances now{held_.is_leased(), held_.has_needed_commits(), has_uncovered_updates_, site().is_home(),
                            site().cut_off_since()};
    if (std::exchange(circumstances_, now) != now) {
      waiters_.wake_all();
    }
    waiters_.wake_due(site().now());
    if (!now.is_leased && !now.is_home) {
      site().wake_on_renewal();
    }
    if (std::exchange(publishes_again_, false) || has_uncovered_updates_) {
      site().publish();
    }
  }

  std::optional<Lock> unlock(LockTable& table, Ticket ticket) {
    std::optional<Lock> lock = table.take(ticket);
    if (lock) {
      waiters_.wake(lock->spans);
    }
    return lock;
  }

  void give_back(const Spans& spans, std::uint64_t recalled_at = 0) {
    held_.give_back(spans, recalled_at);
    waiters_.wake(spans);
  }

  void enqueue(Waiter waiter) {
    require(waiter.moves_tokens() == (waiter.ticket == Ticket::none), "sessions and writes have tickets");
    require((waiter.kind == Waiter::Kind::write) == (waiter.update != nullptr), "writes have updates");
    check_lease();
    if (!waiters_.empty() || serve(waiter, 0)) {
      waiters_.add(std::move(waiter));
      site().wake();
    }
  }

  /// Serves the waiter if it can, and otherwise says what it waits for. It must not overtake the waiters before `id`
  /// that have their tokens.
  std::optional<WaiterQueue::Wait> serve(Waiter& waiter, WaiterQueue::Id id) {
    if (waiter.kind == Waiter::Kind::loan && lent_.is_void(waiter.child, waiter.serial)) {
      rare_path<"strict: a request from before a revocation was dropped">();
      return std::nullopt;
    }
    WaiterQueue::Id ahead = waiters_.find_ahead_of(waiter, id);
    if (ahead == 0 && waiter.update != nullptr) {
      waiter.spans = spans_of(*waiter.update, site());  // A size may have changed while it waited.
      ahead = waiters_.find_ahead_of(waiter, id);
    }
    WaiterQueue::Wait wait{.has_tokens = has_tokens_for(waiter), .behind = ahead};
    if (wait.has_tokens && ahead == 0 && resolve_conflicts(waiter, wait.until)) {
      grant(waiter);
      return std::nullopt;
    }
    wait.behind = wait.has_tokens ? wait.behind : 0;
    // Even a read that has its tokens may be blocked by a waiter that is waiting for a server that is cut off.
    return serve_stale(waiter, wait.until) ? std::nullopt : std::optional(wait);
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

  bool serve_stale(const Waiter& waiter, std::optional<Time>& until) {
    if (!waiter.stale_read) {
      return false;
    }
    const Time give_up_at = stop_waiting_at(site(), *waiter.stale_read);
    if (site().now() < give_up_at) {
      keep_earliest(until, give_up_at);
      return false;
    }
    require(waiter.kind == Waiter::Kind::session && waiter.mode == Mode::shared, "only a read is served stale");
    rare_path<"strict: a read was served stale">();
    site().answer(waiter.ticket, Admission{.stale = true});
    return true;
  }

  /// Starts to end the loans, locks and tentative updates that conflict with the waiter. Returns whether none is left.
  /// If some are, it lowers `until` to when they may expire.
  bool resolve_conflicts(const Waiter& waiter, std::optional<Time>& until) {
    const std::optional<Time> lent_until = lent_.recall_conflicting(waiter.spans, waiter.mode, waiter.child);
    keep_earliest(until, lent_until);
    const bool unpublished = waiter.moves_tokens() && unpublished_.any_overlap(waiter.spans);
    if (unpublished) {
      site().publish();
      publishes_again_ = true;
    }
    return expire_conflicting_locks(waiter, until) && !lent_until && !unpublished;
  }

  /// Drops the conflicting locks of sessions that have been silent for a lease. Returns whether no other conflicts.
  bool expire_conflicting_locks(const Waiter& waiter, std::optional<Time>& until) {
    for (;;) {
      const Ticket holder = locks_.find_conflict(waiter.spans, waiter.mode);
      const Lock* lock = locks_.find(holder);
      if (lock == nullptr) {
        return true;
      }
      if (!lock->last_active) {
        return false;
      }
      if (const Time expires_at = *lock->last_active + site().attributes().lease; site().now() < expires_at) {
        keep_earliest(until, expires_at);
        return false;
      }
      require(!lock->in_doubt, "an undecided write keeps its lock");
      rare_path<"strict: a silent session lost its lock">();
      unlock(locks_, holder);
    }
  }

  void grant(Waiter& waiter) {
    require(waiter.kind == Waiter::Kind::recall || held_.covers(waiter.spans, waiter.mode),
            "a copy uses and lends only tokens that it holds");
    require(!waiter.moves_tokens() || !unpublished_.any_overlap(waiter.spans),
            "a token stays with its tentative updates");
    switch (waiter.kind) {
      case Waiter::Kind::session:
        require(!has_uncovered_updates_, "a session sees no tentative update that has lost its token");
        locks_.add(waiter.ticket, {std::move(waiter.spans), waiter.mode, site().now()});
        return site().answer(waiter.ticket, Admission{.confined = true});
      case Waiter::Kind::write:
        return lock_and_admit(waiter.ticket, std::move(waiter.spans), true);
      case Waiter::Kind::loan:
        return lent_.lend(waiter.child, waiter.spans, waiter.mode);
      case Waiter::Kind::recall:
        require(!locks_.any_overlap(waiter.spans) && !lent_.any_lent(waiter.spans),
                "nothing here or below uses a returned token");
        return give_back(waiter.spans, waiter.serial);
    }
  }

  void lock_and_admit(Ticket ticket, Spans spans, bool write_back) {
    const bool tentative = write_back && !site().is_home();
    (tentative ? unpublished_ : locks_).add(ticket, {.spans = std::move(spans)});
    site().answer(ticket, Admission{.tentative = tentative});
  }

  /// The writer of a tentative update is told of success before the home can check its guards. That is safe only if the
  /// session's lock has covered everything that it read.
  [[nodiscard]] bool guards_are_locked(const Update& update, Ticket session) {
    const Lock* lock = locks_.find(session);
    return std::ranges::all_of(update.guards, [&](const Guard& guard) {
      return lock != nullptr && contains(lock->spans, spans_of(guard.scope, site().attributes().page_bytes));
    });
  }

  /// Ends the session's lock, and returns whether it was good for writing `spans`.
  bool take_lock_of(Ticket session, const Spans& spans) {
    const std::optional<Lock> lock = unlock(locks_, session);
    if (waiters_.any_awake()) {
      site().wake();
    }
    return lock && lock->mode == Mode::exclusive && contains(lock->spans, spans);
  }

  /// The home would recall these for the write that is about to be sent. Returning them first saves a round trip.
  void return_tokens_early(const Spans& spans) {
    if (site().parent() != ServerId::none && held_.has_any(spans) && !locks_.any_overlap(spans) &&
        !unpublished_.any_overlap(spans) && !lent_.any_lent(spans)) {
      give_back(spans);
    }
  }

  /// Answers the parent's Revoke once no copy below can still be using a token. Until then, returns when that will be.
  std::optional<Time> answer_revoke() {
    require(unanswered_revoke_.has_value(), "a Revoke is answered once");
    const std::optional<Time> until = lent_.expiring_until();
    if (!until) {
      site().send(site().parent(), encode(Revoked{*std::exchange(unanswered_revoke_, std::nullopt)}));
    }
    return until;
  }

  void handle(ServerId from, Borrow& borrow) {
    enqueue({.kind = Waiter::Kind::loan,
             .spans = normalized(std::move(borrow.spans)),
             .mode = borrow.mode,
             .child = from,
             .serial = borrow.since});
  }
  void handle(ServerId /*from*/, const Grant& grant) {
    held_.add(grant);
    waiters_.wake(grant.spans);
  }
  void handle(ServerId /*from*/, Recall& recall) {
    enqueue({.kind = Waiter::Kind::recall, .spans = normalized(std::move(recall.spans)), .serial = recall.serial});
  }
  void handle(ServerId from, const Return& returned) {
    lent_.take_back(from, returned);
    waiters_.wake(returned.spans);
  }
  void handle(ServerId /*from*/, const Revoke& message) {
    revoke(message.serial);
    unanswered_revoke_ = message.serial;
  }
  void handle(ServerId from, const Revoked& revoked) {
    lent_.on_revoked(from, revoked.serial);
    waiters_.wake_all();
  }

  HeldTokens held_;
  TokenTable lent_;
  WaiterQueue waiters_;
  Circumstances circumstances_;  ///< In which the sleeping waiters were examined.
  LockTable locks_;
  LockTable unpublished_;  ///< Tentative updates. Their tokens stay here until they commit.
  /// An update is stored only after it has been admitted, so the last call of `publish` may have come too early for it.
  bool publishes_again_ = false;
  bool has_uncovered_updates_;  ///< Tentative updates have no token or have outlived it, and may become conflicts.
  std::optional<std::uint64_t> unanswered_revoke_;
};

}  // namespace
}  // namespace strict

Module strict_module() {
  return {.attributes = {.name = "strict", .defaults = {{"refresh", "lazy"}}},
          .make = [](Site& site) { return std::make_unique<WithReleasedNames<strict::StrictPolicy>>(site); },
          .traits = {trait::kLinearizable}};
}

}  // namespace khazana::policies

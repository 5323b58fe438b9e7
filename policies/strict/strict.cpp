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
#include "policies/strict/messages.h"
#include "policies/strict/token_table.h"
#include "policies/strict/wallet.h"
#include "policies/waiting_reads.h"

namespace khazana::policies {
namespace strict {
namespace {

/// Someone who waits for part of the region at this copy.
struct Claim {
  enum class Kind { session, write, loan, recall };

  Kind kind = Kind::session;
  Spans spans;
  Mode mode = Mode::exclusive;
  Ticket ticket = Ticket::none;     ///< Of a session or write.
  ServerId child = ServerId::none;  ///< Of a loan.
  std::uint64_t serial = 0;         ///< Of a recall, or of the Disown that a loan follows.
  const Update* update = nullptr;   ///< Of a write.
  std::optional<Access> stale_read;
};

struct Lock {
  Spans spans;
  Mode mode = Mode::exclusive;
  std::optional<Time> last_active;  ///< Only a session can fall silent.
  bool in_doubt = false;            ///< Its write has gone to the parent, and may commit without a recall.
};

/// A claim is served once this copy has the tokens, no child has any in the way, and nothing here uses them.
///
/// There is no deadlock, because nobody waits upward while they block another: a claim that lacks its tokens holds
/// up no later claim, and a session gives up its lock before it asks for more.
///
/// A write that is made under a token commits without a recall, so nobody else may use that token until the write is
/// decided. Each copy on its way locks it for that long, or else forgets the token and must borrow it again. The parent
/// then either has the write, and lends nothing before it is decided, or refuses it for being older than the new grant.
class StrictPolicy final : public Policy {
 public:
  explicit StrictPolicy(Site& site) : Policy(site), wallet_(site), lent_(site), unsure_(site.has_tentative()) {}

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

  void pass(Ticket ticket, const Update& update, const Passage& passage) override {
    check_lease();
    Spans spans = spans_of(update, site());
    const bool from_here = passage.from == ServerId::none;
    const bool write_back =
        from_here && site().attributes().write_back && !passage.for_home && guards_are_locked(update, passage.session);
    const bool vouched_for = passage.voucher != 0 || passage.tentative;
    // A copy borrows nothing while it has tentative updates that have outlived their tokens, so any grant is theirs.
    const std::uint64_t serial = passage.tentative ? std::numeric_limits<std::uint64_t>::max() : passage.voucher;
    const bool has_token =
        from_here ? take_lock_of(passage.session, spans) : vouched_for && lent_.may_write(passage.from, spans, serial);
    if (has_token && wallet_.covers(spans, Mode::exclusive)) {
      admit_write(ticket, std::move(spans), write_back || passage.tentative);
    } else if (vouched_for) {
      site().answer(ticket, fail(ErrorCode::unavailable, Reason::concurrent_change,
                                 "its writer lost its token before it reached the home"));
    } else if (site().is_home() || (write_back && update.guards.empty())) {
      enqueue({.kind = Claim::Kind::write, .spans = std::move(spans), .ticket = ticket, .update = &update});
    } else {
      spare_a_recall(spans);
      site().answer(ticket, Admission{});
    }
  }

  std::uint64_t vouch(Ticket ticket) override {
    check_lease();
    const auto lock = locks_.find(ticket);
    if (lock == locks_.end()) {
      return 0;
    }
    lock->second.in_doubt = true;
    return wallet_.last_grant();
  }

  void on_decided(Ticket ticket) override {
    if (const auto lock = locks_.find(ticket); lock != locks_.end()) {
      lock->second.in_doubt = false;
    }
  }

  void release(Ticket ticket) override {
    if (const auto lock = locks_.find(ticket); lock != locks_.end() && lock->second.in_doubt) {
      wallet_.forget(lock->second.spans);
    }
    if (locks_.erase(ticket) + unpublished_.erase(ticket) == 0) {
      claims_.remove_if([&](const Claim& claim) { return claim.ticket == ticket; });
    }
    if (!claims_.empty()) {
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
    claims_.remove_if([](const Claim& claim) { return claim.kind == Claim::Kind::recall; });
    to_disown_.reset();
    wallet_.forget_parent();
  }

  void on_child_joined(ServerId child) override { lent_.on_child_joined(child); }

  void on_child_left(ServerId child) override {
    claims_.remove_if([&](const Claim& claim) { return claim.child == child; });
    lent_.on_child_left(child);
  }

  /// A new parent voids every token, which would turn the write-backs that were made under them into conflicts.
  bool may_leave_parent() override {
    check_lease();
    return !site().attributes().write_back ||
           (!lent_.clear_way(whole_region(), Mode::shared, ServerId::none) && unpublished_.empty());
  }

  bool relies_on_former_parent() override {
    check_lease();
    return lent_.strays_until().has_value();
  }

  void on_child_released(ServerId former_child) override {
    lent_.on_disowned(former_child, std::numeric_limits<std::uint64_t>::max());
    lent_.save_exactly();
  }

  void on_home_moved(ServerId /*former*/) override {
    wallet_.disown(0);
    lose_tokens();
  }

  void on_stop() override {
    lent_.save_exactly();
    if (site().parent() != ServerId::none && lent_.empty() && unpublished_.empty()) {
      locks_.clear();
      wallet_.give_back(whole_region());
    }
  }

  std::optional<Time> advance() override {
    check_lease();
    next_.reset();
    std::vector<const Claim*> ahead;
    for (auto claim = claims_.begin(); claim != claims_.end();) {
      claim = serve(*claim, ahead) ? claims_.erase(claim) : std::next(claim);
    }
    if (to_disown_) {
      answer_disown();
    }
    return next_;
  }

  bool idle() override { return claims_.empty() && locks_.empty() && lent_.empty(); }

 private:
  void check_lease() {
    if (wallet_.void_if_lapsed()) {
      lose_tokens();
    }
    unsure_ = unsure_ && site().has_tentative();
  }

  /// A session that loses its lock goes on: its guards refuse its update if anything that it read has changed.
  void lose_tokens() {
    lent_.void_all();
    locks_.clear();
    unpublished_.clear();
    unsure_ = site().has_tentative();
  }

  void enqueue(Claim claim) {
    check_lease();
    std::vector<const Claim*> ahead;
    if (!claims_.empty() || !serve(claim, ahead)) {
      claims_.push_back(std::move(claim));
      site().wake();
    }
  }

  /// Returns whether it is done with. If it waits and has its tokens, it joins `ahead`.
  bool serve(Claim& claim, std::vector<const Claim*>& ahead) {
    if (claim.kind == Claim::Kind::loan && lent_.is_void(claim.child, claim.serial)) {
      return true;
    }
    const auto conflicts = [&](const Claim* other) {
      return modes_conflict(claim.mode, other->mode) && overlap(claim.spans, other->spans);
    };
    bool blocked = std::ranges::any_of(ahead, conflicts);
    if (!blocked && claim.update != nullptr) {
      claim.spans = spans_of(*claim.update, site());  // A size may have changed while it waited.
      blocked = std::ranges::any_of(ahead, conflicts);
    }
    const bool has_tokens = has_tokens_for(claim);
    if (has_tokens && !blocked && clear_way(claim)) {
      grant(claim);
      return true;
    }
    // What is in its way may be waiting for a server that is cut off.
    if (serve_stale(claim)) {
      return true;
    }
    if (has_tokens) {
      ahead.push_back(&claim);
    }
    return false;
  }

  bool has_tokens_for(const Claim& claim) {
    if (claim.kind == Claim::Kind::recall) {
      return true;
    }
    // A new home's tentative updates are among the writes that wait here.
    if (unsure_ && !(site().is_home() && claim.kind == Claim::Kind::write)) {
      site().publish();
      return false;
    }
    if (wallet_.covers(claim.spans, claim.mode)) {
      return true;
    }
    wallet_.borrow(claim.spans, claim.mode);
    return false;
  }

  bool serve_stale(const Claim& claim) {
    if (!claim.stale_read) {
      return false;
    }
    const Time patience = end_of_patience(site(), *claim.stale_read);
    if (site().now() < patience) {
      keep_earliest(next_, patience);
      return false;
    }
    site().answer(claim.ticket, Admission{.stale = true});
    return true;
  }

  bool clear_way(const Claim& claim) {
    const std::optional<Time> lent_until = lent_.clear_way(claim.spans, claim.mode, claim.child);
    keep_earliest(next_, lent_until);
    const bool leaves_here = claim.kind == Claim::Kind::loan || claim.kind == Claim::Kind::recall;
    const bool unpublished = leaves_here && any_unpublished(claim.spans);
    if (unpublished) {
      site().publish();
    }
    return break_silent_locks(claim) && !lent_until && !unpublished;
  }

  /// Returns whether no lock is left in the way.
  bool break_silent_locks(const Claim& claim) {
    bool clear = true;
    std::erase_if(locks_, [&](const auto& entry) {
      const Lock& lock = entry.second;
      if (!modes_conflict(claim.mode, lock.mode) || !overlap(claim.spans, lock.spans)) {
        return false;
      }
      const Time silent_at = lock.last_active ? *lock.last_active + site().attributes().lease : Time::max();
      if (site().now() >= silent_at) {
        return true;
      }
      keep_earliest(next_, silent_at);
      clear = false;
      return false;
    });
    return clear;
  }

  [[nodiscard]] bool any_unpublished(const Spans& spans) const {
    return std::ranges::any_of(unpublished_, [&](const auto& each) { return overlap(spans, each.second); });
  }

  void grant(Claim& claim) {
    switch (claim.kind) {
      case Claim::Kind::session:
        locks_[claim.ticket] = {std::move(claim.spans), claim.mode, site().now()};
        return site().answer(claim.ticket, Admission{.confined = true});
      case Claim::Kind::write:
        return admit_write(claim.ticket, std::move(claim.spans), true);
      case Claim::Kind::loan:
        return lent_.lend(claim.child, claim.spans, claim.mode);
      case Claim::Kind::recall:
        return wallet_.give_back(claim.spans, claim.serial);
    }
  }

  void admit_write(Ticket ticket, Spans spans, bool write_back) {
    const bool tentative = write_back && !site().is_home();
    locks_[ticket] = {.spans = std::move(spans)};
    if (tentative) {
      unpublished_[ticket] = std::move(locks_.extract(ticket).mapped().spans);
    }
    site().answer(ticket, Admission{.tentative = tentative});
  }

  /// A tentative update cannot be refused, so nothing that its session read may have been open to change.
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
    if (lock && !claims_.empty()) {
      site().wake();
    }
    return lock && lock.mapped().mode == Mode::exclusive && contains(lock.mapped().spans, spans);
  }

  /// The home would recall these for the write that is about to be sent. Returning them first saves a round trip.
  void spare_a_recall(const Spans& spans) {
    const bool in_use =
        std::ranges::any_of(locks_, [&](const auto& each) { return overlap(spans, each.second.spans); });
    if (site().parent() != ServerId::none && wallet_.has_any(spans) && !in_use && !any_unpublished(spans) &&
        !lent_.any_lent(spans)) {
      wallet_.give_back(spans);
    }
  }

  void answer_disown() {
    if (const std::optional<Time> until = lent_.strays_until()) {
      keep_earliest(next_, until);
    } else {
      site().send(site().parent(), encode(Disowned{*std::exchange(to_disown_, std::nullopt)}));
    }
  }

  void handle(ServerId from, Borrow& borrow) {
    enqueue({.kind = Claim::Kind::loan,
             .spans = normalized(std::move(borrow.spans)),
             .mode = borrow.mode,
             .child = from,
             .serial = borrow.since});
  }
  void handle(ServerId /*from*/, const Grant& grant) { wallet_.add(grant); }
  void handle(ServerId /*from*/, Recall& recall) {
    enqueue({.kind = Claim::Kind::recall, .spans = normalized(std::move(recall.spans)), .serial = recall.serial});
  }
  void handle(ServerId from, const Return& returned) { lent_.take_back(from, returned); }
  void handle(ServerId /*from*/, const Disown& disown) {
    wallet_.disown(disown.serial);
    lose_tokens();
    to_disown_ = disown.serial;
  }
  void handle(ServerId from, const Disowned& disowned) { lent_.on_disowned(from, disowned.serial); }

  Wallet wallet_;
  TokenTable lent_;
  std::list<Claim> claims_;  ///< In order of arrival.
  std::map<Ticket, Lock> locks_;
  std::map<Ticket, Spans> unpublished_;  ///< Tentative updates. Their tokens stay here until they commit.
  bool unsure_;                          ///< Tentative updates have outlived their tokens, and may become conflicts.
  std::optional<std::uint64_t> to_disown_;
  std::optional<Time> next_;
};

}  // namespace
}  // namespace strict

Module strict_module() {
  return {.attributes = {.name = "strict", .defaults = {{"refresh", "lazy"}}},
          .make = [](Site& site) { return std::make_unique<strict::StrictPolicy>(site); }};
}

}  // namespace khazana::policies

#pragma once

/// The lender's side of the token protocol that strict.h states.

#include <cstdint>
#include <map>
#include <optional>
#include <vector>

#include "policies/policy.h"
#include "policies/strict/messages.h"
#include "policies/strict/span.h"
#include "schema/interval_map.h"

namespace khazana::policies::strict {

/// The tokens that this copy has lent to its children.
///
/// When a child leaves, or its tokens are revoked, its loans can no longer be recalled. They are then *expiring*: they
/// block conflicting requests until the child's lease has ended, or until the child confirms that it has dropped them.
class TokenTable {
 public:
  /// After a restart, each recorded borrower is taken to have an expiring loan of the whole region.
  explicit TokenTable(Site& site);

  /// No other child may hold a conflicting token: call `recall_conflicting` first.
  void lend(ServerId child, const Spans& spans, Mode mode);
  /// Whether `child` holds all of `spans` exclusively, and none of it by a grant later than `fencing_token`.
  [[nodiscard]] bool may_write(ServerId child, const Spans& spans, std::uint64_t fencing_token) const;
  /// Whether the child's tokens have been revoked after it made a request with this Borrow::since.
  [[nodiscard]] bool is_void(ServerId child, std::uint64_t since) const;
  void take_back(ServerId child, const Return& returned);

  /// Recalls the tokens that conflict with `mode` on `spans`, from every child but `except`. Returns nothing if there
  /// are none, and otherwise when the first of their leases ends.
  [[nodiscard]] std::optional<Time> recall_conflicting(const Spans& spans, Mode mode, ServerId except);
  /// Whether any child may hold a token for part of `spans`.
  [[nodiscard]] bool any_lent(const Spans& spans) const { return has_conflict(spans, Mode::exclusive, ServerId::none); }

  void on_child_joined(ServerId child);
  void on_child_left(ServerId child);
  /// Revokes every loan, because this copy's own tokens are void.
  void revoke_all();
  /// The child has dropped the tokens that were revoked up to `serial`.
  void on_revoked(ServerId child, std::uint64_t serial);
  /// When the last expiring loan ends, or nothing if there are none. Drops those that have ended.
  [[nodiscard]] std::optional<Time> expiring_until();

  [[nodiscard]] bool empty() { return loans_.empty() && !expiring_until(); }
  /// Removes from disk the borrowers that no longer hold a token.
  void prune_saved_borrowers();

 private:
  struct Loan {
    Mode mode = Mode::shared;
    std::uint64_t serial = 0;  ///< Of the latest grant of these pages.
    bool recalled = false;

    friend bool operator==(const Loan&, const Loan&) = default;
  };
  using Loans = IntervalMap<Point, Loan>;

  struct ExpiringLoans {
    ServerId holder = ServerId::none;
    Loans loans;
    Time until;
    std::uint64_t serial = 0;  ///< A Revoked with this serial or a later one ends them early.
  };

  [[nodiscard]] static bool conflict_with(const Loans& loans, const Spans& spans, Mode mode);
  /// Whether an expiring loan, or a loan to a child other than `except`, conflicts with `mode` on `spans`.
  [[nodiscard]] bool has_conflict(const Spans& spans, Mode mode, ServerId except) const;
  void recall(ServerId child, Loans& loans, const Spans& spans, Mode mode);
  void start_expiry(ServerId child);
  void revoke(ServerId child);
  void save();

  Site& site_;
  std::map<ServerId, Loans> loans_;
  std::vector<ExpiringLoans> expiring_;
  std::map<ServerId, std::uint64_t> last_revoke_;
  /// The saved borrowers. They are pruned only now and then, so that a grant seldom has to wait for the disk.
  std::map<ServerId, Mode> on_disk_;
  std::uint64_t serial_ = 0;
};

}  // namespace khazana::policies::strict

#pragma once

/// The borrower's side of the token protocol that strict.h states.

#include <cstdint>

#include "policies/policy.h"
#include "policies/strict/messages.h"
#include "policies/strict/span.h"
#include "schema/interval_map.h"

namespace khazana::policies::strict {

/// The tokens that this copy has borrowed from its parent. The home holds every token, and needs no lease.
class HeldTokens {
 public:
  explicit HeldTokens(Site& site) : site_(site) {}

  /// Drops every token if the lease has lapsed or the path has changed, and returns whether that just happened.
  /// Call it before any other method whenever time may have passed.
  bool void_if_lapsed();
  /// Drops every token because of the Revoke with this serial, or with 0, because the home has moved.
  void revoke(std::uint64_t serial);
  /// The next parent has serial numbers of its own.
  void forget_parent() { last_revoke_ = 0; }

  [[nodiscard]] bool is_leased() const { return leased_; }
  /// Whether every commit that a grant has named is visible here.
  [[nodiscard]] bool has_needed_commits() const { return site_.commit() >= needed_commit_; }
  /// Whether this copy may use `spans`: it holds the tokens, and has applied the commits that came before them.
  [[nodiscard]] bool covers(const Spans& spans, Mode mode) const;
  /// Asks the parent for these tokens, unless they are held or have been requested.
  void borrow(const Spans& spans, Mode mode);
  void add(const Grant& grant);
  [[nodiscard]] bool has_any(const Spans& spans) const;
  /// `recalled_at` is the serial of the Recall that asked for them, if one did.
  void give_back(const Spans& spans, std::uint64_t recalled_at = 0);
  /// Stops using these tokens, so that they must be borrowed again. The parent is not told, since a child of this copy
  /// may still hold them.
  void forget(const Spans& spans);
  /// The serial of the latest grant, which is the fencing token of a write that is sent now.
  [[nodiscard]] std::uint64_t last_grant() const { return last_grant_; }

 private:
  using Tokens = IntervalMap<Point, Mode>;

  void void_all();
  [[nodiscard]] static bool includes(const Tokens& tokens, const Spans& spans, Mode mode);
  /// Adds `spans`, and never weakens a token that is there.
  static void upgrade(Tokens& tokens, const Spans& spans, Mode mode);

  Site& site_;
  Tokens tokens_;
  Tokens requested_;        ///< Asked for, and not yet granted.
  std::uint64_t term_ = 0;  ///< Of the lease under which the tokens were granted.
  bool leased_ = false;
  std::uint64_t needed_commit_ = 0;  ///< The latest commit that a grant has named.
  std::uint64_t last_grant_ = 0;
  std::uint64_t last_revoke_ = 0;
};

}  // namespace khazana::policies::strict

#pragma once

#include <cstdint>

#include "policies/policy.h"
#include "policies/strict/messages.h"
#include "policies/strict/span.h"
#include "schema/interval_map.h"

namespace khazana::policies::strict {

/// Tokens that this copy has from its parent. The home has them all, for ever.
class Wallet {
 public:
  explicit Wallet(Site& site) : site_(site) {}

  /// Drops every token if the lease has lapsed or the path has changed, and returns whether it just did.
  /// Call it before anything else, after time may have passed.
  bool void_if_lapsed();
  /// Drops every token because the parent says so.
  void disown(std::uint64_t serial);
  void forget_parent() { last_disown_ = 0; }

  /// Whether it has these tokens, and the commits that came before them.
  [[nodiscard]] bool covers(const Spans& spans, Mode mode) const;
  /// Asks the parent for them, unless it has done so already.
  void borrow(const Spans& spans, Mode mode);
  void add(const Grant& grant);
  [[nodiscard]] bool has_any(const Spans& spans) const;
  /// `recalled_at` is the serial of the recall that asked for them, if one did.
  void give_back(const Spans& spans, std::uint64_t recalled_at = 0);
  /// Stops using them, so that they must be borrowed again. The parent is not told: a child may still have them.
  void forget(const Spans& spans);
  /// The serial of the latest grant.
  [[nodiscard]] std::uint64_t last_grant() const { return last_grant_; }

 private:
  using Tokens = IntervalMap<Point, Mode>;

  void void_all();
  [[nodiscard]] static bool includes(const Tokens& tokens, const Spans& spans, Mode mode);
  static void raise(Tokens& tokens, const Spans& spans, Mode mode);

  Site& site_;
  Tokens held_;
  Tokens asked_;
  std::uint64_t term_ = 0;
  bool leased_ = false;
  std::uint64_t needed_commit_ = 0;
  std::uint64_t last_grant_ = 0;
  std::uint64_t last_disown_ = 0;
};

}  // namespace khazana::policies::strict

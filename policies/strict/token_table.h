#pragma once

#include <cstdint>
#include <map>
#include <optional>
#include <vector>

#include "policies/policy.h"
#include "policies/strict/messages.h"
#include "policies/strict/span.h"
#include "schema/interval_map.h"

namespace khazana::policies::strict {

/// Tokens that this copy has lent to its children.
///
/// When an edge ends, or the path above it changes, its tokens become *stray*: they can no longer be recalled, and
/// stand in the way until their lease has run out or their holder disowns them.
class TokenTable {
 public:
  /// Takes all that was lent before a restart as stray.
  explicit TokenTable(Site& site);

  void lend(ServerId child, const Spans& spans, Mode mode);
  /// Whether `child` has all of `spans` exclusively, and none of it by a grant later than `serial`.
  [[nodiscard]] bool may_write(ServerId child, const Spans& spans, std::uint64_t serial) const;
  /// Whether a request that was made `since` that Disown came before a later one.
  [[nodiscard]] bool is_void(ServerId child, std::uint64_t since) const;
  void take_back(ServerId child, const Return& returned);

  /// Recalls what stands in the way of `mode` on `spans`, from all but `except`. Returns nothing if the way is clear,
  /// and else when a lease of what stands there ends.
  [[nodiscard]] std::optional<Time> clear_way(const Spans& spans, Mode mode, ServerId except);
  /// Whether any child may have a token there.
  [[nodiscard]] bool any_lent(const Spans& spans) const;

  void on_child_joined(ServerId child);
  void on_child_left(ServerId child);
  /// This copy's own tokens are void, and so are those that it lent.
  void void_all();
  void on_disowned(ServerId child, std::uint64_t serial);
  /// When the last stray token ends, or nothing if there are none.
  [[nodiscard]] std::optional<Time> strays_until();

  [[nodiscard]] bool empty() { return loans_.empty() && !strays_until(); }
  /// Leaves on disk only those that still have a token.
  void save_exactly();

 private:
  struct Loan {
    Mode mode = Mode::shared;
    std::uint64_t serial = 0;
    bool recalled = false;

    friend bool operator==(const Loan&, const Loan&) = default;
  };
  using Loans = IntervalMap<Point, Loan>;

  struct Stray {
    ServerId holder = ServerId::none;
    Loans loans;
    Time until;
    std::uint64_t serial = 0;
  };

  [[nodiscard]] static bool in_the_way(const Loans& loans, const Spans& spans, Mode mode);
  void recall(ServerId child, Loans& loans, const Spans& spans, Mode mode);
  void make_stray(ServerId child);
  void disown(ServerId child);
  void save();

  Site& site_;
  std::map<ServerId, Loans> loans_;
  std::vector<Stray> strays_;
  std::map<ServerId, std::uint64_t> last_disown_;
  std::map<ServerId, Mode> on_disk_;  ///< Shrinks only now and then, so that lending seldom waits for the disk.
  std::uint64_t serial_ = 0;
};

}  // namespace khazana::policies::strict

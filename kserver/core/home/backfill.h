#pragma once

/// Completes the content of a server that became the home by force. It asks the copies below for the bytes that it
/// lacks, again and again, until it has them all or they have been overwritten.

#include <optional>
#include <set>
#include <string>

#include "kserver/core/home/writes.h"
#include "kserver/core/state/copy_state.h"
#include "kserver/core/transfer/repair.h"
#include "kserver/core/tree/tree.h"

namespace khazana::core {

class Backfill {
 public:
  Backfill(CopyState& copy, const Tree& tree, Repair& repair, Writes& writes)
      : copy_(copy), tree_(tree), repair_(repair), writes_(writes) {}

  /// Starts a pass over the objects if one is due. Returns when to call it again.
  std::optional<Time> settle();
  /// Makes one pass now. A transfer target uses it too, for the bytes in and around damage at the outgoing home.
  [[nodiscard]] Task<> fill();

 private:
  [[nodiscard]] Task<> make_pass();
  [[nodiscard]] Task<> fill_object(std::string name);

  CopyState& copy_;
  const Tree& tree_;
  Repair& repair_;
  Writes& writes_;
  std::set<ServerId> asked_;  ///< The children when the last pass began.
  Time next_pass_ = Time::min();
  Duration backoff_{};
  std::optional<Task<>> pass_;
};

}  // namespace khazana::core

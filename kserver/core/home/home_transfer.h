#pragma once

#include <map>
#include <optional>
#include <vector>

#include "kserver/core/runtime/scheduler.h"
#include "schema/peer_messages.h"

namespace khazana::core {

class Copy;

/// How a copy becomes its region's home, and ceases to be it.
///
/// A home is handed on in two commits. In its last it names a transfer target, and is from then on only the root of a
/// provisional tree. The transfer target fetches what it still lacks, and its first commit begins its term. All that
/// either must remember is in the head, so both go on after a restart.
class HomeTransfer {
 public:
  explicit HomeTransfer(Copy& copy);

  /// Whether the home has named this server to follow it, and no later term is known.
  [[nodiscard]] bool is_transfer_target() const;
  /// Whether this server is on its way to being the home.
  [[nodiscard]] bool is_becoming_home() const;
  /// An operator has asked for that, or no longer waits for it.
  void set_wanted(bool wanted);
  /// Operators take turns.
  [[nodiscard]] FifoLock::Slot enqueue();
  /// What other servers have said of their copies, while an operator was in line.
  [[nodiscard]] const std::map<ServerId, peer::Located>& located() const { return located_; }
  void forget_located() { located_.clear(); }
  /// Whether conflicts of the home that it followed have yet to arrive.
  [[nodiscard]] bool awaits_conflicts() const;

  /// Becomes the home without the last one's help, and outranks `greatest`. `place` is as for `begin_term`.
  void take_over(Term greatest, const std::optional<Place>& place);

  void on_located(ServerId from, const peer::Located& located);
  void on_term_announced(Term term);
  /// Another copy has seen `term` begin.
  void on_later_term(Term term);
  void on_log_changed();
  std::optional<Time> settle();

 private:
  [[nodiscard]] Task<> keep_trying(Task<> (HomeTransfer::*step)());
  [[nodiscard]] Task<> inherit();
  [[nodiscard]] Task<> commit_stored();
  void step_up(Term term, const std::optional<Place>& place = std::nullopt);
  void step_down();
  [[nodiscard]] std::optional<Time> remind_target();

  Copy& copy_;
  bool was_home_;
  bool wanted_ = false;
  FifoLock operators_;
  std::map<ServerId, peer::Located> located_;
  std::vector<UpdateId> conflicts_;
  Time next_reminder_ = Time::min();
  std::optional<Task<>> inheriting_;
  std::optional<Task<>> committing_;
};

}  // namespace khazana::core

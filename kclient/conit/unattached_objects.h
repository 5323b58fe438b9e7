#pragma once

/// The new objects of a cache, until a commit attaches them to a conit. Each lasts while something refers to it.

#include <unordered_set>

#include "kclient/conit/owner.h"

namespace khazana::conits {

class UnattachedObjects final : public Owner {
 public:
  ~UnattachedObjects() override;

  /// `cell` has just been given its value.
  void adopt(Cell& cell);
  /// Frees the cycles that nothing outside refers to, which reference counting cannot free.
  void sweep();
  [[nodiscard]] std::size_t size() const { return cells_.size(); }

  [[nodiscard]] Kid kid() const override { return {}; }
  void prepare_read(Cell& /*cell*/) override {}
  void prepare_write(Cell& /*cell*/) override {}
  void forget(Cell& cell) override { cells_.erase(&cell); }

 private:
  std::unordered_set<Cell*> cells_;
};

}  // namespace khazana::conits

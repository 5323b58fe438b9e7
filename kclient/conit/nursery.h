#pragma once

#include <unordered_set>

#include "kclient/conit/owner.h"

namespace khazana::conits {

/// The new objects of a cache, which have joined no conit. They last while something refers to them.
class Nursery final : public Owner {
 public:
  ~Nursery() override;

  /// `cell` has just been given its value.
  void adopt(Cell& cell);
  /// Frees the cycles that nothing outside refers to, which counting references cannot.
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

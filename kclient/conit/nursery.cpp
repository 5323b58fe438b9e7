#include "kclient/conit/nursery.h"

#include <unordered_map>
#include <vector>

namespace khazana::conits {
namespace {

/// The cells of one owner that a value refers to.
class Neighbours final : public LinkWriter {
 public:
  explicit Neighbours(const Owner* owner) : owner_(owner) {}

  std::uint32_t add(Cell& target) override {
    if (target.owner == owner_) {
      cells.push_back(&target);
    }
    return 0;
  }

  std::vector<Cell*> cells;

 private:
  const Owner* owner_;
};

/// A value that cannot be saved gives too few, and those that it hides then look as if the program held them.
std::vector<Cell*> neighbours_of(const Cell& cell) {
  Neighbours found(cell.owner);
  caught([&] { return Result<std::string>(save(cell, found)); });
  return std::move(found.cells);
}

}  // namespace

Nursery::~Nursery() {
  sweep();
  for (Cell* cell : cells_) {
    cell->owner = nullptr;
    cell->ready = false;
  }
}

void Nursery::adopt(Cell& cell) {
  cell.loaded = true;
  cell.ready = true;
  cell.owner = this;
  cells_.insert(&cell);
}

void Nursery::sweep() {
  struct Node {
    std::vector<Cell*> neighbours;
    std::uint32_t inner_references = 0;
  };
  std::unordered_map<Cell*, Node> unreached;
  for (Cell* cell : cells_) {
    for (Cell* neighbour : unreached[cell].neighbours = neighbours_of(*cell)) {
      ++unreached[neighbour].inner_references;
    }
  }
  std::vector<Cell*> reached;
  for (const auto& [cell, node] : unreached) {
    if (cell->references != node.inner_references) {
      reached.push_back(cell);
    }
  }
  while (!reached.empty()) {
    const auto node = unreached.extract(reached.back());
    reached.pop_back();
    if (node) {
      reached.insert(reached.end(), node.mapped().neighbours.begin(), node.mapped().neighbours.end());
    }
  }
  std::vector<CellPointer> garbage;
  garbage.reserve(unreached.size());
  for (const auto& [cell, node] : unreached) {
    garbage.emplace_back(cell);
  }
  for (const CellPointer& cell : garbage) {
    empty(*cell.get());
  }
}

}  // namespace khazana::conits

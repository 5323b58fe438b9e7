#include "kclient/conit/unattached_objects.h"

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

/// If the value cannot be serialized, some are missed. That is safe: those cells then appear to be held by the program.
std::vector<Cell*> neighbours_of(const Cell& cell) {
  Neighbours found(cell.owner);
  caught([&] { return Result<std::string>(save(cell, found)); });
  return std::move(found.cells);
}

}  // namespace

UnattachedObjects::~UnattachedObjects() {
  sweep();
  for (Cell* cell : cells_) {
    cell->owner = nullptr;
    cell->ready = false;
  }
}

void UnattachedObjects::adopt(Cell& cell) {
  cell.loaded = true;
  cell.ready = true;
  cell.owner = this;
  cells_.insert(&cell);
}

void UnattachedObjects::sweep() {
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

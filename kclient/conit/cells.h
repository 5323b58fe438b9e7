#pragma once

/// The index of one conit's cells. A *cell* is what a Ref points to: there is one for each object and type that
/// something refers to. A cell is either loaded, or *hollow*, which means that its value has not been deserialized.

#include <cstdint>
#include <functional>
#include <unordered_map>

#include "kclient/conit/owner.h"
#include "kclient/conit/record.h"

namespace khazana::conits {

/// It holds a reference to each loaded cell, so that values stay cached.
class Cells {
 public:
  /// Gives the cell that a link of a loaded object leads to.
  using Resolver = std::function<CellPointer(const Link&, const Type&)>;

  explicit Cells(Owner& owner) : owner_(owner) {}
  Cells(const Cells&) = delete;
  Cells& operator=(const Cells&) = delete;
  /// Cells that the program still refers to are left hollow, and without an owner.
  ~Cells();

  /// Makes a hollow cell if there is none.
  [[nodiscard]] CellPointer at(Id id, const Type& type);
  [[nodiscard]] bool has(Id id) const { return cells_.contains(id); }
  /// Takes over a new, loaded cell from UnattachedObjects.
  void attach(Cell& cell, Id id);
  void forget(const Cell& cell);

  /// Gives a hollow cell the record's value. Fails if it is of another type, or a newer version of this one.
  [[nodiscard]] Status load(Cell& cell, const Record& record, const Resolver& resolve);
  /// Makes the object's cells hollow, all but `kept`.
  void unload(Id id, const Cell* kept = nullptr);
  void unload_all();

  [[nodiscard]] bool empty() const { return cells_.empty(); }
  /// Of the loaded cells, without what their values hold on the heap.
  [[nodiscard]] std::uint64_t memory_bytes() const { return memory_bytes_; }
  [[nodiscard]] std::uint64_t loaded_count() const { return loaded_count_; }

 private:
  using Index = std::unordered_multimap<Id, Cell*>;

  void keep(Cell& cell);
  void unload(Index::iterator first, Index::iterator end, const Cell* kept);

  Owner& owner_;
  Index cells_;
  std::uint64_t memory_bytes_ = 0;
  std::uint64_t loaded_count_ = 0;
};

}  // namespace khazana::conits

#pragma once

/// One conit in one cache: its objects, and their uncommitted changes. khazana/conit.h documents the operations.

#include <cstdint>
#include <string>
#include <string_view>

#include "kclient/conit/cells.h"
#include "kclient/conit/draft.h"
#include "kclient/conit/replica.h"

namespace khazana::conits {

class Cache;

class Table final : public Owner {
 public:
  Table(Cache& cache, Kid kid);
  ~Table() override;

  [[nodiscard]] Result<CellPointer> root(std::string_view name, const Type& type);
  [[nodiscard]] Status set_root(std::string_view name, CellPointer object);

  [[nodiscard]] Status touch();
  /// For writing, it holds the bundle's lock until a commit, `collect_some` or `roll_back`.
  [[nodiscard]] Status fault(Mode mode);
  /// After a failure, call `fault` or `catch_up` before the program can follow a Ref.
  [[nodiscard]] Status commit();
  /// If the home refused the last commit, fetches the one that came first, or else evicts.
  void catch_up();
  /// Drops what is not committed, and the lock.
  void roll_back();
  void evict();
  /// After a fault for writing: removes as many unreachable objects as fit in one update.
  [[nodiscard]] Result<std::uint64_t> collect_some();
  void unlock() { replica_.unlock(); }

  [[nodiscard]] bool is_resident() const { return replica_.image().is_resident(); }
  [[nodiscard]] bool is_dirty() const { return !uncommitted_.empty(); }
  [[nodiscard]] bool is_stale() const { return replica_.is_stale(); }
  [[nodiscard]] bool has_cells() const { return !cells_.empty(); }

  /// The name that errors give the conit.
  void set_label(std::string label) { label_ = std::move(label); }
  [[nodiscard]] Error labelled(Error error) const;

  [[nodiscard]] Kid kid() const override { return replica_.kid(); }
  void prepare_read(Cell& cell) override;
  void prepare_write(Cell& cell) override;
  void forget(Cell& cell) override { cells_.forget(cell); }

 private:
  /// Returns whether anything changed. If so, the uncommitted changes have been dropped.
  [[nodiscard]] Result<bool> refresh(Mode mode);
  [[nodiscard]] Status send(Draft draft);
  void collect_if_due();
  [[nodiscard]] CellPointer entrance(Id id, const Type& type);
  [[nodiscard]] Status load(Cell& cell);
  void count_memory();

  Cache& cache_;
  std::string label_;
  Replica replica_;
  Cells cells_{*this};
  Uncommitted uncommitted_;
  Id next_id_;
  bool is_behind_ = false;        ///< The home has a commit that the image lacks.
  std::uint64_t entered_in_ = 0;  ///< The last action that touched it.
  /// Records fetched or sent since the last search for garbage. The next search waits until this amortizes its cost.
  std::uint64_t work_ = 0;
  std::uint64_t clean_generation_ = 0;  ///< Image::link_generation when a search last found no garbage.
  std::uint64_t counted_bytes_ = 0;
};

}  // namespace khazana::conits

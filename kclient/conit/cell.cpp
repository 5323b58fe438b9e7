#include <cxxabi.h>
#include <pthread.h>

#include <cstdlib>
#include <memory>
#include <memory_resource>
#include <mutex>
#include <sstream>
#include <vector>

#include "kclient/conit/owner.h"
#include "khazana/text.h"

namespace khazana::conits {
namespace {

Owner& owner_of(const Cell* cell) {
  if (cell == nullptr) {
    throw ConitError(ErrorCode::invalid, "a null Ref was followed");
  }
  if (cell->owner == nullptr) {
    throw ConitError(ErrorCode::invalid, "a Ref was followed after its ConitCache was gone");
  }
  return *cell->owner;
}

struct CellPool {
  std::mutex mutex;
  std::pmr::unsynchronized_pool_resource cells;

  /// A pool would hide from the sanitizer that a cell was freed.
  std::pmr::memory_resource& memory() {
#ifdef __SANITIZE_ADDRESS__
    return *std::pmr::new_delete_resource();
#else
    return cells;
#endif
  }
};

/// It is never destroyed, since a static Ref may be freed after it would be.
CellPool& cell_pool() {
  static auto* pool = [] {
    // A forked child must not find it locked by a thread that it does not have.
    const auto unlock = [] { cell_pool().mutex.unlock(); };
    ::pthread_atfork([] { cell_pool().mutex.lock(); }, unlock, unlock);
    return new CellPool;
  }();
  return *pool;
}

}  // namespace

void* allocate_cell(std::size_t bytes, std::size_t alignment) {
  const std::scoped_lock lock(cell_pool().mutex);
  return cell_pool().memory().allocate(bytes, alignment);
}

void free_cell(void* cell, std::size_t bytes, std::size_t alignment) {
  const std::scoped_lock lock(cell_pool().mutex);
  cell_pool().memory().deallocate(cell, bytes, alignment);
}

void prepare_read(Cell* cell) { owner_of(cell).prepare_read(*cell); }

void prepare_write(Cell* cell) { owner_of(cell).prepare_write(*cell); }

void dispose(Cell* cell) noexcept {
  thread_local std::vector<Cell*>* waiting = nullptr;
  if (cell->owner != nullptr) {
    cell->owner->forget(*cell);
  }
  if (waiting != nullptr) {
    waiting->push_back(cell);
    return;
  }
  std::vector<Cell*> cells{cell};
  waiting = &cells;
  while (!cells.empty()) {
    const std::unique_ptr<Cell> last(cells.back());
    cells.pop_back();
    empty(*last);
  }
  waiting = nullptr;
}

void empty(Cell& cell) {
  cell.ready = false;
  cell.dirty = false;
  if (std::exchange(cell.loaded, false)) {
    cell.destroy();
  }
}

std::string save(const Cell& cell, LinkWriter& links) {
  std::ostringstream out;
  try {
    cell.save(out, links);
  } catch (const ConitError&) {
    throw;
  } catch (const std::exception& thrown) {
    throw ConitError(ErrorCode::failed,
                     "cannot save a " + printable(cell.type().name) + ": " + printable(thrown.what()));
  }
  return std::move(out).str();
}

std::string demangled(const std::type_info& type) {
  const std::unique_ptr<char, void (*)(void*)> name(abi::__cxa_demangle(type.name(), nullptr, nullptr, nullptr),
                                                    std::free);
  return name ? name.get() : type.name();
}

}  // namespace khazana::conits

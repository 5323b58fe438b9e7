#include <cxxabi.h>

#include <cstdlib>
#include <memory>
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

}  // namespace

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

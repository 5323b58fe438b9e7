#pragma once

/// The interface between a cell and whatever it belongs to, and the helpers that all owners use.

#include <string>

#include "khazana/conit_cell.h"
#include "khazana/ids.h"

namespace khazana::conits {

/// A conit (Table), or for a new object, UnattachedObjects.
class Owner {
 public:
  Owner() = default;
  Owner(const Owner&) = delete;
  Owner& operator=(const Owner&) = delete;
  virtual ~Owner() = default;

  /// Empty for UnattachedObjects.
  [[nodiscard]] virtual Kid kid() const = 0;
  /// Called before the program reads or writes the value. Both throw ConitError.
  virtual void prepare_read(Cell& cell) = 0;
  virtual void prepare_write(Cell& cell) = 0;
  /// The cell is being freed, or goes to another owner.
  virtual void forget(Cell& cell) = 0;
};

/// Destroys the cell's value, if it has one. That may free the cell, unless the caller holds a reference.
void empty(Cell& cell);
/// The bytes of the cell's value. Throws ConitError.
[[nodiscard]] std::string save(const Cell& cell, LinkWriter& links);

/// Gives the value, or throws the failure as a ConitError.
template <class T>
T or_throw(Result<T> result) {
  if (!result) {
    throw ConitError(std::move(result.error()));
  }
  if constexpr (!std::is_void_v<T>) {
    return std::move(*result);
  }
}

/// The reverse: `function` gives a Result, or throws a ConitError.
template <class Function>
auto caught(const Function& function) -> decltype(function()) {
  try {
    return function();
  } catch (const ConitError& thrown) {
    return fail(thrown.error());
  }
}

}  // namespace khazana::conits

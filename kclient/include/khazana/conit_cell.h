#pragma once

/// ConitError, and the untyped machinery behind a Ref. Programs include khazana/conit.h, and not this header.

#include <cstddef>
#include <cstdint>
#include <iosfwd>
#include <memory>
#include <stdexcept>
#include <string>
#include <typeinfo>
#include <utility>

#include "khazana/result.h"

namespace khazana {

/// What a Ref throws when it cannot give its object. Conit::read and Conit::transact turn it into their result.
class ConitError : public std::runtime_error {
 public:
  ConitError(ErrorCode code, const std::string& message) : ConitError(fail(code, message).value()) {}
  explicit ConitError(Error error)
      : std::runtime_error(error.message), error_(std::make_shared<const Error>(std::move(error))) {}
  [[nodiscard]] Error error() const { return *error_; }

 private:
  std::shared_ptr<const Error> error_;  ///< Shared, because copying an exception must not throw.
};

/// The parts of khazana/conit.h that its templates need. Programs use none of them.
namespace conits {

class Cell;
class CellPointer;
class Owner;

/// What is known of a stored type without naming it.
struct Type {
  std::string name;
  std::uint32_t version = 0;
  std::size_t cell_bytes = 0;
  Cell* (*make_hollow)() = nullptr;
};

/// An object's bytes hold a reference as its place in the object's list of links, counted from 1. Null is 0.
class LinkWriter {
 public:
  virtual ~LinkWriter() = default;
  [[nodiscard]] virtual std::uint32_t add(Cell& target) = 0;
};

class LinkReader {
 public:
  virtual ~LinkReader() = default;
  [[nodiscard]] virtual CellPointer at(std::uint32_t place, const Type& type) = 0;
};

/// One object's place in memory, which stays while anything refers to it. It is hollow when it holds no value.
class Cell {
 public:
  Cell() = default;
  Cell(const Cell&) = delete;
  Cell& operator=(const Cell&) = delete;
  virtual ~Cell() = default;

  [[nodiscard]] virtual const Type& type() const = 0;
  virtual void construct() = 0;
  virtual void destroy() = 0;
  virtual void save(std::ostream& out, LinkWriter& links) const = 0;
  virtual void load(std::istream& in, LinkReader& links) = 0;

  Owner* owner = nullptr;  ///< Null once its cache is gone.
  std::uint64_t id = 0;    ///< Within its conit.
  std::uint32_t references = 0;
  bool loaded = false;
  bool ready = false;  ///< It is loaded, and reading it calls for nothing else.
  bool dirty = false;
  bool entrance = false;  ///< It is known as a root, so reading it enters its conit.
};

/// Both throw ConitError. `cell` may be null.
[[gnu::cold]] void prepare_read(Cell* cell);
void prepare_write(Cell* cell);
/// Frees a cell that nothing refers to, and all that only it kept, without recursion.
void dispose(Cell* cell) noexcept;

/// Cells come from a pool, in which those that are made one after another lie side by side. In a heap that has been
/// used they would be scattered, and a traversal would take twice as long. Any thread may call these.
[[nodiscard]] void* allocate_cell(std::size_t bytes, std::size_t alignment);
void free_cell(void* cell, std::size_t bytes, std::size_t alignment);

[[nodiscard]] std::string demangled(const std::type_info& type);

/// Counts as one of a cell's references.
class CellPointer {
 public:
  CellPointer() = default;
  explicit CellPointer(Cell* cell) : cell_(cell) {
    if (cell_ != nullptr) {
      ++cell_->references;
    }
  }
  CellPointer(const CellPointer& other) : CellPointer(other.cell_) {}
  CellPointer(CellPointer&& other) noexcept : cell_(std::exchange(other.cell_, nullptr)) {}
  CellPointer& operator=(CellPointer other) noexcept {
    std::swap(cell_, other.cell_);
    return *this;
  }
  // A call, even on the path of an exception, would keep a loop's Ref out of the registers.
  [[gnu::always_inline]] ~CellPointer() {
    if (cell_ != nullptr && --cell_->references == 0) {
      dispose(cell_);
    }
  }

  [[nodiscard]] Cell* get() const { return cell_; }
  Cell* operator->() const { return cell_; }

 private:
  Cell* cell_ = nullptr;
};

}  // namespace conits
}  // namespace khazana

#include "kclient/conit/cells.h"

#include <fmt/core.h>

#include <algorithm>
#include <sstream>
#include <vector>

#include "khazana/text.h"

namespace khazana::conits {
namespace {

/// The memory that a cell's entry in the index takes, with the allocator's overhead.
constexpr std::uint64_t kIndexBytes = 48;

class Links final : public LinkReader {
 public:
  Links(const std::vector<Link>& links, const Cells::Resolver& resolve) : links_(links), resolve_(resolve) {}

  CellPointer at(std::uint32_t place, const Type& type) override {
    if (place > links_.size()) {
      throw std::runtime_error("it has no reference where this program expects one");
    }
    return place == 0 ? CellPointer() : resolve_(links_[place - 1], type);
  }

 private:
  const std::vector<Link>& links_;
  const Cells::Resolver& resolve_;
};

Status check_type(const Record& record, const Type& type) {
  if (record.type != type.name) {
    return fail(ErrorCode::invalid, fmt::format("it is a {}, not a {}", printable(record.type), printable(type.name)));
  }
  if (const std::uint32_t stored = version_in(record.value); stored > type.version) {
    return fail(ErrorCode::invalid, fmt::format("it is a {} of version {}, and this program knows only up to {}",
                                                printable(type.name), stored, type.version));
  }
  return {};
}

Status read_value(Cell& cell, const Record& record, const Cells::Resolver& resolve) {
  std::string cause = "bytes are left over";
  try {
    std::istringstream in{std::string(record.value)};
    Links links(record.links, resolve);
    cell.construct();
    cell.loaded = true;
    cell.load(in, links);
    if (in.peek() == std::istringstream::traits_type::eof()) {
      return {};
    }
  } catch (const std::exception& thrown) {
    cause = printable(thrown.what());
  } catch (...) {
    conits::empty(cell);
    throw;
  }
  conits::empty(cell);
  return fail(ErrorCode::invalid, fmt::format("it does not fit this program's {}, whose fields may have changed "
                                              "without a new version: {}",
                                              printable(record.type), cause));
}

}  // namespace

Cells::~Cells() {
  unload_all();
  for (const auto& [id, cell] : cells_) {
    cell->owner = nullptr;
  }
}

CellPointer Cells::at(Id id, const Type& type) {
  const auto [first, end] = cells_.equal_range(id);
  const auto found = std::find_if(first, end, [&](const auto& entry) { return &entry.second->type() == &type; });
  if (found != end) {
    return CellPointer(found->second);
  }
  CellPointer cell(type.make_hollow());
  cells_.emplace(id, cell.get());
  cell->owner = &owner_;
  cell->id = id;
  return cell;
}

void Cells::attach(Cell& cell, Id id) {
  cell.owner->forget(cell);
  cell.owner = &owner_;
  cell.id = id;
  cell.ready = !cell.entrance;
  cells_.emplace(id, &cell);
  keep(cell);
}

void Cells::forget(const Cell& cell) {
  const auto [first, end] = cells_.equal_range(cell.id);
  cells_.erase(std::find_if(first, end, [&](const auto& entry) { return entry.second == &cell; }));
}

Status Cells::load(Cell& cell, const Record& record, const Resolver& resolve) {
  return check_type(record, cell.type()).and_then([&] { return read_value(cell, record, resolve); }).map([&] {
    keep(cell);
  });
}

void Cells::keep(Cell& cell) {
  ++cell.references;
  ++loaded_count_;
  memory_bytes_ += kIndexBytes + cell.type().cell_bytes;
}

void Cells::unload(Id id, const Cell* kept) {
  const auto [first, end] = cells_.equal_range(id);
  unload(first, end, kept);
}

void Cells::unload_all() {
  unload(cells_.begin(), cells_.end(), nullptr);
  cells_.rehash(0);
}

void Cells::unload(Index::iterator first, Index::iterator end, const Cell* kept) {
  std::vector<CellPointer> loaded;  // Emptying one changes the index.
  for (; first != end; ++first) {
    if (first->second->loaded && first->second != kept) {
      loaded.emplace_back(first->second);
    }
  }
  for (const CellPointer& cell : loaded) {
    conits::empty(*cell.get());
    --cell->references;
    --loaded_count_;
    memory_bytes_ -= kIndexBytes + cell->type().cell_bytes;
  }
}

}  // namespace khazana::conits

#pragma once

/// What a region should hold, worked out with none of the server's code. The workloads write whole *cells*, and fill
/// each with a *tag* that no other cell of the run has, so any bytes that are found say which write they came from.

#include <map>
#include <optional>
#include <set>
#include <string>
#include <vector>

#include "schema/model.h"

namespace khazana::sim {

/// 0 stands for zeros.
using Tag = std::uint32_t;
using Cells = std::vector<Tag>;

/// These stand for cells that a server could not read, or that hold bytes which nobody wrote.
inline constexpr Tag kDamagedCell = ~Tag{0};
inline constexpr Tag kLostCell = ~Tag{1};
inline constexpr Tag kGarbageCell = ~Tag{2};

/// The size of a cell is a multiple of this.
inline constexpr std::uint64_t kTagBytes = 8;

[[nodiscard]] schema::Bytes to_bytes(const Cells& cells, std::uint64_t cell_bytes);
/// Nothing unless they are whole cells.
[[nodiscard]] std::optional<Cells> to_cells(std::string_view bytes, std::uint64_t cell_bytes);
/// Adds the tags that are anywhere in `bytes`.
void find_tags(std::string_view bytes, std::set<Tag>& tags);
[[nodiscard]] std::string to_string(const std::optional<Cells>& cells);

/// Nothing past the end of the object.
[[nodiscard]] inline std::optional<Tag> cell_of(const std::optional<Cells>& cells, std::uint64_t index) {
  return cells && index < cells->size() ? std::optional(cells->at(index)) : std::nullopt;
}

/// An edit, in cells.
struct Step {
  schema::EditKind kind = schema::EditKind::write;
  std::string object;
  std::uint64_t offset = 0;
  Cells tags;
  std::string to;
  std::uint64_t lineage = 0;  ///< As in Edit.
  std::uint64_t new_lineage = 0;
};

/// A region at one commit.
struct State {
  struct Object {
    Cells cells;
    std::uint64_t commit = 0;  ///< The last that touched it.
    std::uint64_t lineage = 0;
  };

  void apply(const Step& step, std::uint64_t commit);
  /// Nothing if there is no such object.
  [[nodiscard]] std::optional<Cells> read(const std::string& object, schema::Range cells) const;
  [[nodiscard]] std::set<Tag> tags() const;

  std::map<std::string, Object> objects;
};

}  // namespace khazana::sim

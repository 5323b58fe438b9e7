#pragma once

/// Reads CSV files, in the dialects that people and spreadsheets produce.

#include <cstddef>
#include <cstdint>
#include <string>
#include <string_view>
#include <vector>

#include "khazana/result.h"

namespace khazana::tools::edge {

inline constexpr std::uint64_t kMostTableBytes = std::uint64_t{16} << 20U;

struct TableRow {
  std::size_t line = 0;
  std::vector<std::string> cells;  ///< Those of the columns that were asked for, in that order. None is empty.
};

struct Table {
  std::string path;
  std::vector<TableRow> rows;

  /// "PATH: line N: cause", as `invalid`.
  [[nodiscard]] tl::unexpected<Error> refuse(const TableRow& row, std::string_view cause) const;
};

/// The header is the first line that names all of `columns`, in any order and letter case, between commas, semicolons,
/// tabs or bars. Lines above it, other columns, empty rows and lines that begin with # are passed over.
[[nodiscard]] Result<Table> read_table(const std::string& path, const std::vector<std::string>& columns);

}  // namespace khazana::tools::edge

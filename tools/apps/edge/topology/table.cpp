#include "tools/apps/edge/topology/table.h"

#include <csv.h>
#include <fmt/format.h>

#include <algorithm>
#include <array>
#include <optional>
#include <utility>

#include "tools/apps/edge/topology/text_file.h"
#include "tools/shared/cli/console.h"
#include "tools/shared/cli/typed_text.h"

namespace khazana::tools::edge {
namespace {

using Cells = std::vector<std::string>;

/// Owns a libcsv parser.
class RowParser {
 public:
  explicit RowParser(char separator) {
    ::csv_init(&parser_, CSV_STRICT);
    ::csv_set_delim(&parser_, static_cast<unsigned char>(separator));
  }
  RowParser(const RowParser&) = delete;
  RowParser& operator=(const RowParser&) = delete;
  ~RowParser() { ::csv_free(&parser_); }

  /// False if a quote is out of place.
  [[nodiscard]] bool add_line(std::string_view line) {
    is_within_row_ = true;
    return feed(line) && feed("\n");
  }
  /// Whether a quoted cell goes on in the next line.
  [[nodiscard]] bool is_within_row() const { return is_within_row_; }
  [[nodiscard]] Cells take() { return std::exchange(cells_, {}); }

 private:
  bool feed(std::string_view text) {
    const auto on_cell = [](void* bytes, std::size_t size, void* self) {
      static_cast<RowParser*>(self)->cells_.emplace_back(trimmed({static_cast<const char*>(bytes), size}));
    };
    const auto on_row = [](int /*ending*/, void* self) { static_cast<RowParser*>(self)->is_within_row_ = false; };
    return ::csv_parse(&parser_, text.data(), text.size(), on_cell, on_row, this) == text.size();
  }

  csv_parser parser_{};
  Cells cells_;
  bool is_within_row_ = false;
};

struct Header {
  std::size_t line = 0;
  char separator = ',';
  Cells names;                         ///< In lower case.
  std::vector<std::size_t> positions;  ///< Of the columns that were asked for.
};

Cells each_in_lower_case(Cells cells) {
  std::ranges::transform(cells, cells.begin(), [](const std::string& cell) { return in_lower_case(cell); });
  return cells;
}

std::optional<Header> as_header(std::string_view line, char separator, const Cells& columns) {
  RowParser parser(separator);
  if (!parser.add_line(line)) {
    return std::nullopt;
  }
  Header header{.separator = separator, .names = each_in_lower_case(parser.take())};
  for (const std::string& column : columns) {
    if (std::ranges::count(header.names, column) != 1) {
      return std::nullopt;
    }
    header.positions.push_back(std::ranges::find(header.names, column) - header.names.begin());
  }
  return header;
}

std::optional<Header> find_header(const std::vector<std::string_view>& lines, const Cells& columns) {
  constexpr std::size_t kMostTitleLines = 1000;
  for (std::size_t index = 0; index < std::min(lines.size(), kMostTitleLines); ++index) {
    for (const char separator : {',', ';', '\t', '|'}) {
      if (std::optional<Header> header = as_header(lines[index], separator, columns)) {
        header->line = index + 1;
        return header;
      }
    }
  }
  return std::nullopt;
}

Status add_row(Table& table, const Header& header, TableRow row) {
  while (!row.cells.empty() && row.cells.back().empty()) {
    row.cells.pop_back();
  }
  if (row.cells.size() > header.names.size()) {
    return table.refuse(row,
                        fmt::format("it has {} cells and the header has {}; put quotes around a cell that holds {}",
                                    row.cells.size(), header.names.size(), in_quotes({&header.separator, 1})));
  }
  const bool is_empty = row.cells.empty();
  row.cells.resize(header.names.size());
  if (is_empty || each_in_lower_case(row.cells) == header.names) {
    return {};
  }
  TableRow wanted{.line = row.line};
  for (const std::size_t position : header.positions) {
    if (row.cells[position].empty()) {
      return table.refuse(row, fmt::format("it has nothing under {}", in_quotes(header.names[position])));
    }
    wanted.cells.push_back(std::move(row.cells[position]));
  }
  table.rows.push_back(std::move(wanted));
  return {};
}

/// A cell that a spreadsheet could not compute begins like a remark, and its row must not be lost unnoticed.
bool is_blank_or_remark(std::string_view line) {
  constexpr std::array kErrorCells{"#N/A", "#REF!", "#VALUE!", "#DIV/0!", "#NAME?", "#NUM!", "#NULL!"};
  const auto begins_line = [&](const char* cell) { return line.starts_with(cell); };
  return line.empty() || (line.starts_with('#') && std::ranges::none_of(kErrorCells, begins_line));
}

Result<Table> read_rows(Table table, const Header& header, const std::vector<std::string_view>& lines) {
  RowParser parser(header.separator);
  TableRow row;
  for (std::size_t index = header.line; index < lines.size(); ++index) {
    if (!parser.is_within_row()) {
      row.line = index + 1;
      if (is_blank_or_remark(trimmed(lines[index]))) {
        continue;
      }
    }
    if (!parser.add_line(lines[index])) {
      return table.refuse(row, "a quote is out of place; put the whole cell in quotes, and double those within it");
    }
    if (const Status added = parser.is_within_row() ? Status() : add_row(table, header, {row.line, parser.take()});
        !added) {
      return fail(added.error());
    }
  }
  return parser.is_within_row() ? table.refuse(row, "a quote is never closed") : Result<Table>(std::move(table));
}

}  // namespace

tl::unexpected<Error> Table::refuse(const TableRow& row, std::string_view cause) const {
  return fail(about(path, {ErrorCode::invalid, fmt::format("line {}: {}", row.line, cause)}));
}

Result<Table> read_table(const std::string& path, const std::vector<std::string>& columns) {
  return read_text_file(path, kMostTableBytes).and_then([&](const std::string& text) -> Result<Table> {
    const std::vector<std::string_view> lines = split_lines(text);
    const std::optional<Header> header = find_header(lines, columns);
    if (!header) {
      const std::string cause =
          fmt::format("it needs a header that names each of these columns once: {}", fmt::join(columns, ","));
      return fail(about(path, {ErrorCode::invalid, cause}));
    }
    return read_rows({.path = path}, *header, lines);
  });
}

}  // namespace khazana::tools::edge

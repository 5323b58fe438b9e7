#include "tests/sim/experiments/delays.h"

#include <fmt/format.h>

#include <algorithm>
#include <charconv>
#include <cmath>
#include <string>

#include "schema/spelling.h"
#include "tools/shared/cli/console.h"
#include "tools/shared/cli/typed_text.h"

namespace khazana::sim::experiments {
namespace {

/// Well within the default lease, so that every experiment can run.
constexpr double kLongestRoundTripMs = 2000;

constexpr std::string_view kSeparators = ",;\t";

using Cells = std::vector<std::string>;

/// In lower case, and without quotes or the empty ones at the end.
Cells cells_of(std::string_view line, char separator) {
  Cells cells(1);
  bool quoted = false;
  for (const char letter : line) {
    if (letter == '"') {
      quoted = !quoted;
    } else if (letter == separator && !quoted) {
      cells.emplace_back();
    } else {
      cells.back() += letter;
    }
  }
  for (std::string& cell : cells) {
    cell = schema::lower_case(tools::trimmed(cell));
  }
  while (!cells.empty() && cells.back().empty()) {
    cells.pop_back();
  }
  return cells;
}

Result<Duration> round_trip_in(const std::string& cell, char separator) {
  std::string number = cell;
  std::ranges::replace(number, ',', separator == ',' ? ',' : '.');
  double ms = 0;
  const auto [stop, error] = std::from_chars(number.data(), number.data() + number.size(), ms);
  if (error != std::errc{} || stop != number.data() + number.size() || !(ms >= 0 && ms <= kLongestRoundTripMs)) {
    return fail(ErrorCode::invalid,
                fmt::format("{} is not a number of milliseconds from 0 to {}", in_quotes(cell), kLongestRoundTripMs));
  }
  return Duration(std::llround(ms * 1000));
}

Status add_row(Delays& delays, const Cells& sites, const Cells& cells, char separator) {
  const auto site = std::ranges::find(sites, cells.front());
  if (site == sites.end()) {
    return fail(ErrorCode::invalid, in_quotes(cells.front()) + " is not one of the header's sites");
  }
  std::vector<Duration>& row = delays[site - sites.begin()];
  if (!row.empty()) {
    return fail(ErrorCode::invalid, in_quotes(*site) + " has a row already");
  }
  if (cells.size() != sites.size() + 1) {
    return fail(ErrorCode::invalid, fmt::format("it has {} round trips, for {} sites", cells.size() - 1, sites.size()));
  }
  for (std::size_t i = 1; i < cells.size(); ++i) {
    const Result<Duration> round_trip = round_trip_in(cells[i], separator);
    if (!round_trip) {
      return fail(round_trip.error());
    }
    row.push_back(*round_trip);
  }
  return {};
}

}  // namespace

Result<Delays> parse_delays(std::string_view csv) {
  const char separator = *std::ranges::max_element(kSeparators, {}, [&](char each) {
    // Where there are decimal commas, they are as many as the separators.
    return std::ranges::count(csv, each) * (each == ',' ? 1 : 2);
  });
  Cells sites;
  Delays delays;
  std::size_t number = 0;
  for (const std::string_view line : tools::split_lines(csv)) {
    ++number;
    const Cells cells = line.starts_with('#') ? Cells{} : cells_of(line, separator);
    // A shorter line above the header is a title.
    if (sites.empty() && cells.size() > 2) {
      sites.assign(cells.begin() + 1, cells.end());
      delays.resize(sites.size());
    } else if (!sites.empty() && !cells.empty()) {
      if (const Status added = add_row(delays, sites, cells, separator); !added) {
        return fail(tools::about(fmt::format("line {}", number), added.error()));
      }
    }
  }
  if (sites.empty()) {
    return fail(ErrorCode::invalid, "it has no header that names two sites or more, as in: site,paris,tokyo");
  }
  if (const auto row = std::ranges::find(delays, Delays::value_type{}); row != delays.end()) {
    return fail(ErrorCode::invalid, "it has no row for " + in_quotes(sites[row - delays.begin()]));
  }
  return delays;
}

}  // namespace khazana::sim::experiments

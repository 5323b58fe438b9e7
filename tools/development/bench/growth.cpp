#include "tools/development/bench/growth.h"

#include <fmt/core.h>

#include <exception>

#include "tools/development/bench/report.h"
#include "tools/shared/cli/json.h"

namespace khazana::tools::bench {
namespace {

double growth_of_job(const Growth& row) {
  return static_cast<double>(row.counts.large) / static_cast<double>(row.counts.small);
}

/// A cost that is 0 at both sizes has not grown.
double growth_of_cost(const Growth& row) {
  return row.large.value == row.small.value ? 1 : row.large.value / row.small.value;
}

Verdict judge_growth(const Growth& row) {
  const bool is_under_limit = !row.large.limit || row.large.value < *row.large.limit;
  const bool is_in_proportion = !row.large.has_target_ratio || growth_of_cost(row) <= growth_of_job(row);
  return is_under_limit && is_in_proportion ? Verdict::met : Verdict::missed;
}

std::string growth_line(const Growth& row) {
  const std::string job = fmt::format("| `{}`{} | {} to {} |", row.job, row.size == Size::quick ? ", quick" : "",
                                      row.counts.small, row.counts.large);
  if (row.verdict == Verdict::failed) {
    return fmt::format("{} {} | | | | | failed |\n", job, printable(row.reason));
  }
  const Cost& large = row.large;
  return fmt::format("{} {} | {} {} | {} {} | **{}** | {} | {} |\n", job, large.what, fixed_point(row.small.value),
                     large.unit, fixed_point(large.value), large.unit, fixed_point(growth_of_cost(row)),
                     large.limit ? fmt::format("{:g} {}", *large.limit, large.unit) : "", name_of(row.verdict));
}

Json growth_object(const Growth& row) {
  const bool failed = row.verdict == Verdict::failed;
  const auto unless_failed = [&](const Json& value) { return failed ? Json() : value; };
  return {{"name", row.job},
          {"quick", row.size == Size::quick},
          {"small_size", row.counts.small},
          {"large_size", row.counts.large},
          {"cost", unless_failed(row.large.what)},
          {"unit", unless_failed(row.large.unit)},
          {"small", unless_failed(row.small.value)},
          {"large", unless_failed(row.large.value)},
          {"ratio", failed ? Json() : Json(growth_of_cost(row))},
          {"target", row.large.has_target_ratio ? Json(growth_of_job(row)) : Json()},
          {"limit", row.large.limit ? Json(*row.large.limit) : Json()},
          {"result", name_of(row.verdict)},
          {"reason", failed ? Json(row.reason) : Json()}};
}

}  // namespace

std::vector<Growth> grow(const Job& job, Size size) {
  const Job::Sizes counts = by_size(size, job.full, job.quick);
  try {
    const std::vector<Cost> small = job.measure(counts.small, size);
    const std::vector<Cost> large = job.measure(counts.large, size);
    std::vector<Growth> rows;
    for (std::size_t i = 0; i < small.size(); ++i) {
      Growth& row = rows.emplace_back(Growth{job.name, size, counts, small[i], large.at(i)});
      row.verdict = judge_growth(row);
    }
    return rows;
  } catch (const std::exception& error) {
    return {{.job = job.name, .size = size, .counts = counts, .reason = error.what()}};
  }
}

std::string as_growth_table(const std::vector<Growth>& rows) {
  std::string text =
      "| job | size | cost | small | large | ratio | limit | result |\n"
      "|---|---|---|---|---|---|---|---|\n";
  for (const Growth& row : rows) {
    text += growth_line(row);
  }
  return text;
}

std::string as_growth_json(const std::vector<Growth>& rows) {
  Json list = Json::array();
  for (const Growth& row : rows) {
    list.push_back(growth_object(row));
  }
  return to_line(list);
}

}  // namespace khazana::tools::bench

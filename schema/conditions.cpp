#include "schema/conditions.h"

#include <fmt/format.h>

#include <algorithm>
#include <limits>
#include <vector>

#include "schema/spelling.h"

namespace khazana::schema {
namespace {

constexpr Duration kLongestWait = std::chrono::days{365};

/// Any one condition triggers, so of two of a kind the smaller counts.
template <class T>
void tighten(T& threshold, T value) {
  threshold = threshold == T{} ? value : std::min(threshold, value);
}

Status add_time(Duration& threshold, std::string_view name, std::string_view text) {
  const auto time = parse_duration(text);
  if (!time) {
    return fail(time.error());
  }
  if (*time < std::chrono::milliseconds{1} || *time > kLongestWait) {
    return fail(ErrorCode::invalid, fmt::format("{} takes a time from 1ms to {}, not {}", name,
                                                format_duration(kLongestWait), in_quotes(text)));
  }
  tighten(threshold, *time);
  return {};
}

Status add_count(std::uint64_t& threshold, std::string_view text) {
  const auto count = parse_digits<std::uint32_t>(text);
  if (!count || *count == 0) {
    return fail(ErrorCode::invalid, fmt::format("updates takes a number from 1 to {}, not {}",
                                                std::numeric_limits<std::uint32_t>::max(), in_quotes(text)));
  }
  tighten<std::uint64_t>(threshold, *count);
  return {};
}

Status add_condition(Conditions& conditions, std::string_view text) {
  const std::string_view argument = text.substr(text.find(':') + 1);
  if (text.starts_with("every:")) {
    return add_time(conditions.every, "every", argument);
  }
  if (text.starts_with("age:")) {
    return add_time(conditions.age, "age", argument);
  }
  if (text.starts_with("updates:")) {
    return add_count(conditions.updates, argument);
  }
  if (text == "eager") {
    conditions.eager = true;
  } else if (text == "lazy") {
    conditions.lazy = true;
  } else if (text == "link") {
    conditions.link = true;
  } else {
    return fail(ErrorCode::invalid, fmt::format("bad condition {}; choose manual alone, or any of eager, lazy, link, "
                                                "every:TIME, age:TIME and updates:N, joined by commas",
                                                in_quotes(text)));
  }
  return {};
}

}  // namespace

Result<Conditions> parse_conditions(std::string_view text) {
  const std::string lower = lower_case(text);
  Conditions conditions;
  if (lower == "manual") {
    return conditions;
  }
  for (const std::string_view condition : split(lower, ',')) {
    if (const auto added = add_condition(conditions, condition); !added) {
      return fail(added.error());
    }
  }
  return conditions;
}

std::string format_conditions(const Conditions& conditions) {
  std::vector<std::string> parts;
  const auto add = [&](bool set, std::string text) {
    if (set) {
      parts.push_back(std::move(text));
    }
  };
  add(conditions.eager, "eager");
  add(conditions.lazy, "lazy");
  add(conditions.link, "link");
  add(conditions.every != Duration::zero(), "every:" + format_duration(conditions.every));
  add(conditions.age != Duration::zero(), "age:" + format_duration(conditions.age));
  add(conditions.updates != 0, fmt::format("updates:{}", conditions.updates));
  return parts.empty() ? "manual" : fmt::to_string(fmt::join(parts, ","));
}

}  // namespace khazana::schema

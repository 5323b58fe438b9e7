#include "tools/apps/scoreboard/rate.h"

#include <fmt/core.h>

#include <algorithm>
#include <charconv>

#include "tools/shared/cli/typed_text.h"

namespace khazana::tools::scoreboard {
namespace {

using namespace std::chrono_literals;

constexpr Duration kLongestPeriod = std::chrono::days{365};

Status add_period(Rate& rate, std::string_view text) {
  return parse_duration(text).and_then([&](Duration period) -> Status {
    if (period < 1ms || period > kLongestPeriod) {
      return fail(ErrorCode::invalid, fmt::format("every and age take a time from 1ms to {}, not {}",
                                                  format_duration(kLongestPeriod), in_quotes(text)));
    }
    rate.period = std::min(period, rate.period.value_or(period));
    return {};
  });
}

Status add_updates(Rate& rate, std::string_view text) {
  std::uint32_t count = 0;
  if (std::from_chars(text.begin(), text.end(), count).ptr != text.end() || count == 0) {
    return fail(ErrorCode::invalid,
                fmt::format("updates takes a number from 1 to {}, not {}", Rate::kNever, in_quotes(text)));
  }
  rate.updates = std::min(rate.updates, count);
  return {};
}

Status add_condition(Rate& rate, std::string_view text) {
  const std::string_view argument = trimmed(text.substr(text.find(':') + 1));
  // A watcher that is told nothing can bound the age of a change only by asking that often.
  if (text.starts_with("every:") || text.starts_with("age:")) {
    return add_period(rate, argument);
  }
  if (text.starts_with("updates:")) {
    return add_updates(rate, argument);
  }
  if (text == "eager") {
    rate.updates = 1;
  } else if (text == "link") {
    rate.link = true;
  } else if (text != "lazy") {
    return fail(ErrorCode::invalid, fmt::format("bad condition {}; choose manual alone, or any of eager, lazy, link, "
                                                "every:TIME, age:TIME and updates:N, joined by commas",
                                                in_quotes(text)));
  }
  return {};
}

}  // namespace

std::optional<Duration> Rate::interval(Duration round_trip) const {
  const Duration by_link = std::clamp<Duration>(round_trip * 100, 1s, 5min);
  return link ? std::min(by_link, period.value_or(by_link)) : period;
}

Result<Rate> parse_rate(std::string_view text) {
  Rate rate{.text = in_lower_case(trimmed(text))};
  const std::string_view conditions = rate.text;
  for (std::size_t start = 0; conditions != "manual" && start <= conditions.size();) {
    const std::string_view condition = conditions.substr(start, conditions.find(',', start) - start);
    if (const Status added = add_condition(rate, trimmed(condition)); !added) {
      return fail(added.error());
    }
    start += condition.size() + 1;
  }
  return rate;
}

}  // namespace khazana::tools::scoreboard

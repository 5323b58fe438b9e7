#include "tests/cluster/counter/counter.h"

#include <algorithm>
#include <charconv>
#include <cstdint>
#include <memory>
#include <optional>
#include <string>
#include <string_view>

#include "policies/policy.h"
#include "schema/write_errors.h"

namespace counter {
namespace {

using namespace khazana;            // NOLINT(google-build-using-namespace): a policy is written in these words.
using namespace khazana::policies;  // NOLINT(google-build-using-namespace)

constexpr std::size_t kLongestLineBytes = std::string_view("-9223372036854775808\n").size();

auto refuse(ErrorCode code, const std::string& why) {
  return not_written(code, Reason::forbidden_by_policy, "policy=counter " + why);
}

auto refuse_delta(const std::string& what) {
  return refuse(ErrorCode::invalid, "takes a whole number of 64 bits and a newline, such as +5, not " + what);
}

/// An optional sign, decimal digits and a newline.
std::optional<std::int64_t> parse_line(std::string_view line) {
  if (!line.ends_with('\n') || line.starts_with("+-") || line.size() > kLongestLineBytes) {
    return std::nullopt;
  }
  const char* newline = &line.back();
  std::int64_t number = 0;
  const auto [stop, error] = std::from_chars(line.data() + (line.starts_with('+') ? 1 : 0), newline, number);
  return error == std::errc{} && stop == newline ? std::optional(number) : std::nullopt;
}

/// A file that had another policy before may hold anything.
Result<std::int64_t> parse_total(const Bytes& content) {
  if (const std::optional<std::int64_t> total = content.empty() ? 0 : parse_line(content)) {
    return *total;
  }
  return refuse(ErrorCode::conflict, "cannot add to content that is not a number");
}

/// Each record of `update` is one delta. They lie end to end in `payload`.
Result<std::int64_t> add_deltas(std::int64_t total, const Update& update, std::string_view payload) {
  for (const Edit& edit : update.edits) {
    for (const std::uint32_t length : edit.records) {
      const std::string_view record = payload.substr(0, length);
      payload.remove_prefix(record.size());
      const std::optional<std::int64_t> delta = parse_line(record);
      if (!delta) {
        return refuse_delta(in_quotes(record));
      }
      if (__builtin_add_overflow(total, *delta, &total)) {
        return refuse(ErrorCode::conflict, "cannot add " + std::to_string(*delta) + ": the total would overflow");
      }
    }
  }
  return total;
}

/// Checks a value of `ceiling`, and gives its stored spelling.
Result<std::string> normalize_ceiling(std::string_view text) {
  if (const std::optional<std::int64_t> number = parse_line(std::string(text) + '\n')) {
    return std::to_string(*number);
  }
  return fail(ErrorCode::invalid, in_quotes(text) + " is not a whole number of 64 bits");
}

class CounterPolicy final : public Policy {
 public:
  using Policy::Policy;

  Status permits(const Update& update) override {
    for (const Edit& edit : update.edits) {
      if (edit.kind != EditKind::append || !edit.object.empty()) {
        return refuse(ErrorCode::conflict, "takes only appends to a file, such as +5");
      }
      if (std::ranges::any_of(edit.records, [](std::uint32_t length) { return length > kLongestLineBytes; })) {
        return refuse_delta("a record of over " + std::to_string(kLongestLineBytes) + " bytes");
      }
    }
    return {};
  }

  void admit_write(Ticket ticket, const Update& /*update*/, const WriteContext& context) override {
    site().answer(ticket, Admission{.tentative = site().attributes().write_back && !context.for_home});
  }

  Status order(const Update& update, Ordering& ordering) override {
    if (update.edits.empty()) {
      return {};  // It renames or removes the region, or sets its attributes.
    }
    const Result<std::int64_t> before = ordering.read("", {0, kLongestLineBytes + 1}).and_then(parse_total);
    if (!before) {
      return fail(before.error());
    }
    return ordering.payload()
        .and_then([&](const Bytes& deltas) { return add_deltas(*before, update, deltas); })
        .and_then([&](std::int64_t total) { return check_ceiling(*before, total); })
        .map([&](std::int64_t total) {
          const std::string content = std::to_string(total) + '\n';
          ordering.rewrite({Edit{.kind = EditKind::replace, .length = content.size()}}, content);
        });
  }

 private:
  /// A total that is already above the ceiling may still fall.
  [[nodiscard]] Result<std::int64_t> check_ceiling(std::int64_t before, std::int64_t total) const {
    const std::string& ceiling = site().attributes().declared("ceiling");
    if (total > before && total > std::stoll(ceiling)) {
      return refuse(ErrorCode::conflict, "cannot count past ceiling=" + ceiling);
    }
    return total;
  }
};

}  // namespace

khazana::policies::Module counter_module() {
  const SettingDeclaration ceiling{.key = "ceiling",
                                   .of = SettingsOf::region,
                                   .default_value = "9223372036854775807",
                                   .normalize = normalize_ceiling};
  // `refresh=lazy` would need an `open` that waits for the parent.
  return {.attributes = {.name = "counter",
                         .defaults = {{"write", "back"}},
                         .fixed = {{"refresh", "eager"}},
                         .settings = {ceiling}},
          .make = [](Site& site) { return std::make_unique<CounterPolicy>(site); }};
}

}  // namespace counter

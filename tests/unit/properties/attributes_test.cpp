#include "schema/attributes.h"

#include <algorithm>
#include <cctype>

#include "policies/trip/settings.h"
#include "schema/conditions.h"
#include "tests/unit/properties/property.h"

namespace khazana::schema {
namespace {

/// Mostly pieces of real values, so that many of them parse.
std::string any_value() {
  const auto piece = rc::gen::element<std::string>("eager", "lazy", "manual", "every:", "age:", "updates:", ",", "1",
                                                   "0", "512", ".5", "s", "ms", "KiB", "lww", "true", "back", " ");
  std::string text;
  for (int pieces = *rc::gen::inRange(1, 4); pieces > 0; --pieces) {
    text += *rc::gen::weightedOneOf<std::string>({{9, piece}, {1, rc::gen::string<std::string>()}});
  }
  return text;
}

Result<Settings> normalized(const Setting& setting) {
  return normalize({setting}, SettingsOf::region, {{"lww"}, policies::trip::settings()});
}

TEST_CASE("an attribute has one spelling, in any letter case, or is refused in one printable line") {
  check_property([] {
    Setting setting{*rc::gen::element<std::string>("policy", "write", "lease", "delta", "page-size", "fanout", "size",
                                                   "refresh", "publish", "pin", "default.lease"),
                    any_value()};
    const Result<Settings> stored = normalized(setting);
    if (!stored) {
      RC_ASSERT(stored.error().code == ErrorCode::invalid);

      RC_ASSERT(std::ranges::none_of(stored.error().message, [](unsigned char each) { return each < ' '; }));
      return;
    }
    RC_ASSERT(normalized(stored->front()).value() == *stored);
    for (std::string* text : {&setting.key, &setting.value}) {
      std::ranges::transform(*text, text->begin(), [](unsigned char each) { return std::toupper(each); });
    }
    RC_ASSERT(normalized(setting).value() == *stored);
  });
}

TEST_CASE("times, sizes and conditions read back as they were printed") {
  check_property([] {
    const Duration time =
        std::chrono::milliseconds(*rc::gen::inRange(1, 1000) * *rc::gen::element(1L, 1000L, 3'600'000L));
    RC_ASSERT(parse_duration(format_duration(time)).value() == time);
    const std::uint64_t size = *rc::gen::inRange(0UL, 5000UL) << *rc::gen::inRange(0U, 31U);
    RC_ASSERT(parse_size(format_size(size)).value() == size);

    const Conditions conditions{
        .eager = *rc::gen::arbitrary<bool>(), .age = time, .updates = *rc::gen::inRange(0U, 3U)};
    const Conditions read = parse_conditions(format_conditions(conditions)).value();
    RC_ASSERT(read.eager == conditions.eager && read.age == time && read.updates == conditions.updates);
  });
}

}  // namespace
}  // namespace khazana::schema

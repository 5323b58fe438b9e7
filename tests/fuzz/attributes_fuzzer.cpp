#include <algorithm>
#include <cstddef>
#include <string_view>

#include "policies/trip/settings.h"
#include "schema/attributes.h"
#include "schema/path.h"
#include "schema/require.h"
#include "schema/spelling.h"

namespace khazana::schema {
namespace {

template <class T>
bool is_accepted(const Result<T>& result) {
  require(result || std::ranges::none_of(result.error().message, [](unsigned char each) { return each < ' '; }),
          "an error is one printable line");
  return result.has_value();
}

Result<Settings> normalized(const Settings& settings) {
  return normalize(settings, SettingsOf::region, {{"lww"}, policies::trip::settings()});
}

/// Takes each line as an attribute, and as a path.
void try_lines(std::string_view text) {
  const PolicyDefaults policy{.name = "lww", .settings = policies::trip::settings()};
  Settings all;
  for (const std::string_view line : split(text, '\n')) {
    is_accepted(parse_target(line));
    const Result<Settings> one = parse_setting(line).and_then([](const Setting& each) { return normalized({each}); });
    if (is_accepted(one) && is_accepted(check_together(policy, all, *one))) {
      require(normalized(*one).value_or(Settings()) == *one, "an attribute has one spelling");
      all = merge(all, *one);
    }
  }
  for (const SettingsOf of : {SettingsOf::region, SettingsOf::copy}) {
    require(normalized(describe(resolve(policy, all, {}), of)).has_value(), "what is shown can be set");
  }
}

}  // namespace
}  // namespace khazana::schema

// NOLINTNEXTLINE(readability-identifier-naming): libFuzzer names it.
extern "C" int LLVMFuzzerTestOneInput(const char* data, std::size_t size) {
  khazana::schema::try_lines({data, size});
  return 0;
}

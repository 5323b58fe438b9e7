#include "policies/trip/settings.h"

#include <chrono>

namespace khazana::policies::trip {
namespace {

Result<std::string> normalize_delta(std::string_view text) {
  return schema::normalize_duration(text, Duration::zero(), std::chrono::days{30});
}

}  // namespace

std::vector<schema::SettingDeclaration> settings() {
  return {{.key = "delta", .default_value = "60s", .normalize = normalize_delta, .listed_after = "lease"},
          {.key = "reads",
           .of = schema::SettingsOf::copy,
           .default_value = "conservative",
           .keywords = {"conservative", "aggressive"}}};
}

Duration delta(const schema::Attributes& attributes) {
  return parse_duration(attributes.declared("delta")).value_or(Duration::zero());
}

bool has_aggressive_reads(const schema::Attributes& attributes) { return attributes.declared("reads") == "aggressive"; }

}  // namespace khazana::policies::trip

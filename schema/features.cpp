#include "schema/features.h"

#include <algorithm>
#include <array>

namespace khazana::schema {
namespace {

struct NamedFeature {
  Feature feature;
  std::string_view name;
};

/// A name that has been released is never changed or given another meaning.
constexpr std::array kFeatureNames{
    NamedFeature{Feature::unknown_messages, "unknown-messages"},
    NamedFeature{Feature::reasons, "reasons"},
    NamedFeature{Feature::record_counts, "record-counts"},
    NamedFeature{Feature::traits, "traits"},
    NamedFeature{Feature::pacing, "pacing"},
    NamedFeature{Feature::partial_catalogs, "partial-catalogs"},
    NamedFeature{Feature::folder_edits, "folder-edits"},
};
static_assert(kFeatureNames.size() <= 64, "Features has one bit for each");

}  // namespace

Features::Features(const std::vector<std::string>& names) {
  for (const auto& [feature, name] : kFeatureNames) {
    if (std::ranges::find(names, name) != names.end()) {
      bits_ |= std::uint64_t{1} << static_cast<unsigned>(feature);
    }
  }
}

std::vector<std::string> own_features() {
  std::vector<std::string> names;
  names.reserve(kFeatureNames.size());
  for (const NamedFeature& each : kFeatureNames) {
    names.emplace_back(each.name);
  }
  return names;
}

std::string_view software_version() { return KHAZANA_VERSION; }

}  // namespace khazana::schema

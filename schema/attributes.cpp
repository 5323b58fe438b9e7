// The half of attributes.h that says what settings mean together. settings.cpp has their spellings.

#include "schema/attributes.h"

#include <fmt/core.h>

#include <algorithm>
#include <array>
#include <optional>

#include "schema/conditions.h"
#include "schema/require.h"
#include "schema/spelling.h"

namespace khazana::schema {
namespace {

/// `transfer` has none: it follows from `refresh`.
const Settings& general_defaults() {
  static const Settings defaults{
      {"master", "multi"},   {"write", "through"}, {"partition", "refuse"}, {"lease", "10s"},
      {"page-size", "4KiB"}, {"fanout", "8"},      {"refresh", "eager"},    {"publish", "eager"},
      {"parent", "auto"},    {"pin", "false"},     {"prefetch", "off"},
  };
  return defaults;
}

/// In the order of Prefetch.
constexpr std::array<std::string_view, 3> kPrefetchNames{"off", "background", "all"};

/// Where a value came from. An earlier source wins.
enum class Source { fixed, copy, region, policy, general, nowhere };

struct Found {
  std::string_view value;
  Source source = Source::nowhere;
};

/// All the settings that bear on one copy.
class Layers {
 public:
  Layers(const PolicyDefaults& policy, const Settings& region, const Settings& copy)
      : layers_{&policy.fixed, &copy, &region, &policy.defaults, &general_defaults()} {}

  [[nodiscard]] Found find(std::string_view key) const {
    for (std::size_t i = 0; i < layers_.size(); ++i) {
      if (const std::string* value = find_setting(*layers_.at(i), key)) {
        return {*value, static_cast<Source>(i)};
      }
    }
    return {};
  }

  [[nodiscard]] std::string_view operator[](std::string_view key) const { return find(key).value; }

  /// Settings also arrive from peers and from disk, so one that cannot be read gives way to the general default.
  template <class Parse>
  [[nodiscard]] auto parsed(std::string_view key, const Parse& parse) const {
    const auto value = parse(find(key).value);
    return value ? *value : *parse(*find_setting(general_defaults(), key));
  }

 private:
  std::array<const Settings*, 5> layers_;
};

bool contradicts(bool push, const Conditions& refresh) {
  return push ? format_conditions(refresh) == "manual" : refresh.eager || refresh.updates != 0;
}

/// `transfer` and `refresh` may come from different layers. Where they contradict each other, the later gives way.
void resolve_transfer(const Layers& layers, Attributes& attributes) {
  const Found transfer = layers.find("transfer");
  const Source refresh_source = layers.find("refresh").source;
  const bool push = transfer.value == "push";
  Conditions& refresh = attributes.refresh;
  refresh = layers.parsed("refresh", parse_conditions);
  if (transfer.source < refresh_source && (refresh_source >= Source::policy || contradicts(push, refresh))) {
    refresh = {.eager = push, .lazy = !push};
  }
  const bool follows = transfer.source == Source::nowhere || contradicts(push, refresh);
  attributes.push = follows ? refresh.eager || refresh.updates != 0 || refresh.age != Duration::zero() : push;
}

/// A value from a peer or from disk may have been accepted under another declaration. If this one refuses it, it gives
/// way to the default. The policy's own values are trusted.
std::string resolve_declared(const Layers& layers, const SettingDeclaration& setting) {
  const Found found = layers.find(setting.key);
  if (found.source == Source::nowhere) {
    return setting.default_value;
  }
  const bool is_trusted = found.source == Source::fixed || found.source == Source::policy;
  return normalize_value(setting, found.value).value_or(is_trusted ? std::string(found.value) : setting.default_value);
}

/// Part of the layer that policies/compatibility.h describes.
void fill_released_fields(Attributes& attributes) {
  if (const std::string* delta = find_setting(attributes.declared_of_region, "delta")) {
    attributes.delta = parse_duration(*delta).value_or(Duration::zero());
  }
  const std::string* reads = find_setting(attributes.declared_of_copy, "reads");
  attributes.aggressive_reads = reads != nullptr && *reads == "aggressive";
}

/// Offsets are divided by it, so 0 counts as unreadable.
std::optional<std::uint64_t> parse_page_size(std::string_view text) {
  const std::uint64_t bytes = parse_size(text).value_or(0);
  return bytes != 0 ? std::optional(bytes) : std::nullopt;
}

Prefetch prefetch_named(std::string_view name) {
  const auto* found = std::ranges::find(kPrefetchNames, name);
  return found == kPrefetchNames.end() ? Prefetch::off : static_cast<Prefetch>(found - kPrefetchNames.begin());
}

bool has(const Settings& settings, std::string_view key, std::string_view value) {
  const std::string* found = find_setting(settings, key);
  return found != nullptr && *found == value;
}

Status check_fixed(const PolicyDefaults& policy, const Settings& changes) {
  for (const Setting& fixed : policy.fixed) {
    const std::string* asked = find_setting(changes, fixed.key);
    if (asked != nullptr && *asked != fixed.value) {
      return fail(ErrorCode::invalid, fmt::format("{0}={1} is not possible: policy={2} always has {0}={3}", fixed.key,
                                                  *asked, policy.name, fixed.value));
    }
  }
  if (has(policy.fixed, "master", "single") && has(changes, "write", "back")) {
    return fail(ErrorCode::invalid,
                fmt::format("write=back is not possible: policy={} always has master=single", policy.name));
  }
  return {};
}

/// Among the keys that start with `prefix`.
Status check_pairs(const Settings& settings, const std::string& prefix) {
  if (has(settings, prefix + "master", "single") && has(settings, prefix + "write", "back")) {
    return fail(ErrorCode::invalid,
                fmt::format("{0}write=back does not go with {0}master=single; set {0}write=through", prefix));
  }
  const std::string* transfer = find_setting(settings, prefix + "transfer");
  const std::string* refresh = find_setting(settings, prefix + "refresh");
  if (transfer == nullptr || refresh == nullptr) {
    return {};
  }
  const bool push = *transfer == "push";
  if (const auto conditions = parse_conditions(*refresh); conditions && contradicts(push, *conditions)) {
    return fail(ErrorCode::invalid,
                fmt::format("{0}transfer={1} does not go with {0}refresh={2}; push needs a condition other than "
                            "manual, and pull one other than eager or updates; set both in one call",
                            prefix, *transfer, *refresh));
  }
  return {};
}

Settings describe_region(const Attributes& attributes) {
  return {
      {"policy", attributes.policy},
      {"master", attributes.single_master ? "single" : "multi"},
      {"write", attributes.write_back ? "back" : "through"},
      {"partition", attributes.read_only_when_cut_off ? "read-only" : "refuse"},
      {"lease", format_duration(attributes.lease)},
      {"page-size", format_size(attributes.page_bytes)},
      {"fanout", std::to_string(attributes.fanout)},
  };
}

Settings describe_copy(const Attributes& attributes) {
  return {
      {"transfer", attributes.push ? "push" : "pull"},
      {"refresh", format_conditions(attributes.refresh)},
      {"publish", format_conditions(attributes.publish)},
      {"parent", attributes.parent.empty() ? "auto" : attributes.parent},
      {"pin", attributes.pin ? "true" : "false"},
      {"prefetch", std::string(kPrefetchNames.at(static_cast<std::size_t>(attributes.prefetch)))},
  };
}

}  // namespace

Status check_together(const PolicyDefaults& policy, const Settings& current, const Settings& changes) {
  const Settings merged = merge(current, changes);
  return check_count(merged)
      .and_then([&] { return check_fixed(policy, changes); })
      .and_then([&] { return check_pairs(merged, ""); })
      .and_then([&] { return check_pairs(merged, std::string(kDefaultPrefix)); });
}

Attributes resolve(const PolicyDefaults& policy, const Settings& region, const Settings& copy) {
  const Layers layers(policy, region, copy);
  const bool single_master = layers["master"] == "single";
  Attributes attributes{
      .policy = policy.name,
      .single_master = single_master,
      .write_back = !single_master && layers["write"] == "back",
      .read_only_when_cut_off = layers["partition"] == "read-only",
      .lease = layers.parsed("lease", parse_duration),
      .page_bytes = layers.parsed("page-size", parse_page_size),
      .fanout = layers.parsed("fanout", [](std::string_view text) { return parse_digits<std::uint64_t>(text); }),
      .publish = layers.parsed("publish", parse_conditions),
      .parent = std::string(layers["parent"] == "auto" ? "" : layers["parent"]),
      .pin = layers["pin"] == "true",
      .prefetch = prefetch_named(layers["prefetch"]),
  };
  resolve_transfer(layers, attributes);
  for (const SettingDeclaration& setting : policy.settings) {
    Settings& values = setting.of == SettingsOf::region ? attributes.declared_of_region : attributes.declared_of_copy;
    values.push_back({setting.key, resolve_declared(layers, setting)});
  }
  fill_released_fields(attributes);
  return attributes;
}

Settings describe(const Attributes& attributes, SettingsOf of) {
  Settings all = of == SettingsOf::region ? describe_region(attributes) : describe_copy(attributes);
  const Settings& declared = of == SettingsOf::region ? attributes.declared_of_region : attributes.declared_of_copy;
  all.insert(all.end(), declared.begin(), declared.end());
  return all;
}

const std::string& Attributes::declared(std::string_view key) const {
  const std::string* value = find_setting(declared_of_region, key);
  value = value != nullptr ? value : find_setting(declared_of_copy, key);
  require(value != nullptr, "a policy reads only the settings that it declares");
  return *value;
}

}  // namespace khazana::schema

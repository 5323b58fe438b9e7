// The half of attributes.h that deals with settings as text: the keys, and the values that each takes.

#include <fmt/format.h>

#include <algorithm>
#include <array>
#include <bit>

#include "khazana/limits.h"
#include "schema/attributes.h"
#include "schema/conditions.h"
#include "schema/spelling.h"

namespace khazana::schema {
namespace {

using namespace std::chrono_literals;

constexpr std::uint64_t kSmallestPageBytes = 512;
constexpr std::uint64_t kLargestPageBytes = 16 * limits::kMiB;
constexpr std::uint64_t kLargestFanout = 1024;
/// No valid value is longer, so nothing longer is worth parsing.
constexpr std::size_t kValueBytes = limits::kNameBytes;

using Spelling = Result<std::string>;
using Words = std::vector<std::string_view>;

/// "a, b or c".
std::string one_of(const Words& words) {
  if (words.size() < 2) {
    return fmt::to_string(fmt::join(words, ""));
  }
  return fmt::format("{} or {}", fmt::join(words.begin(), words.end() - 1, ", "), words.back());
}

tl::unexpected<Error> out_of_range(std::string_view text, std::string_view valid) {
  return fail(ErrorCode::invalid, fmt::format("{} is not {}", in_quotes(text), valid));
}

Spelling spell_time(std::string_view text, Duration least, Duration most) {
  const auto time = parse_duration(text);
  if (time && (*time < least || *time > most)) {
    return out_of_range(text, fmt::format("a time from {} to {}", format_duration(least), format_duration(most)));
  }
  return time.map(format_duration);
}

Spelling spell_lease(std::string_view text) { return spell_time(text, 100ms, 1h); }
Spelling spell_delta(std::string_view text) { return spell_time(text, 0s, std::chrono::days{30}); }

Spelling spell_page_size(std::string_view text) {
  const auto bytes = parse_size(text);
  if (bytes && (!std::has_single_bit(*bytes) || *bytes < kSmallestPageBytes || *bytes > kLargestPageBytes)) {
    return out_of_range(text, fmt::format("a power of two from {} to {}", format_size(kSmallestPageBytes),
                                          format_size(kLargestPageBytes)));
  }
  return bytes.map(format_size);
}

Spelling spell_fanout(std::string_view text) {
  const auto children = parse_digits<std::uint64_t>(text);
  if (!children || *children == 0 || *children > kLargestFanout) {
    return out_of_range(text, fmt::format("a number from 1 to {}", kLargestFanout));
  }
  return fmt::to_string(*children);
}

Spelling spell_size(std::string_view text) {
  const auto bytes = parse_size(text);
  if (bytes && *bytes > limits::kRegionBytes) {
    return out_of_range(text, fmt::format("within the limit of {} for a region", format_size(limits::kRegionBytes)));
  }
  return bytes.map(format_size);
}

Spelling spell_conditions(std::string_view text) { return parse_conditions(text).map(format_conditions); }

Spelling spell_parent(std::string_view text) {
  if (text.empty() || printable(text) != text) {
    return out_of_range(text, "auto or a server's name");
  }
  return lower_case(text) == "auto" ? "auto" : std::string(text);
}

/// Its values are `keywords`, or what `spell` accepts, or with neither, the names of the policies.
struct Key {
  std::string_view name;
  SettingsOf of;
  std::string_view keywords;
  Spelling (*spell)(std::string_view text) = nullptr;
};

constexpr std::array<Key, 16> kKeys{{
    {"policy", SettingsOf::region, ""},
    {"master", SettingsOf::region, "multi single"},
    {"write", SettingsOf::region, "through back"},
    {"partition", SettingsOf::region, "refuse read-only"},
    {"lease", SettingsOf::region, "", spell_lease},
    {"delta", SettingsOf::region, "", spell_delta},
    {"page-size", SettingsOf::region, "", spell_page_size},
    {"fanout", SettingsOf::region, "", spell_fanout},
    {"size", SettingsOf::region, "", spell_size},
    {"transfer", SettingsOf::copy, "push pull"},
    {"refresh", SettingsOf::copy, "", spell_conditions},
    {"publish", SettingsOf::copy, "", spell_conditions},
    {"parent", SettingsOf::copy, "", spell_parent},
    {"pin", SettingsOf::copy, "true false"},
    {"prefetch", SettingsOf::copy, "off background all"},
    {"reads", SettingsOf::copy, "conservative aggressive"},
}};

/// `name` is in lower case, and may start with "default.".
Result<const Key*> find_key(std::string_view name, SettingsOf of) {
  const bool inherited = of == SettingsOf::region && name.starts_with(kDefaultPrefix);
  const std::string_view bare = name.substr(inherited ? kDefaultPrefix.size() : 0);
  Words valid;
  for (const Key& key : kKeys) {
    if ((of == SettingsOf::copy && key.of != of) || (inherited && key.name == "size")) {
      continue;
    }
    if (key.name == bare) {
      return &key;
    }
    valid.push_back(key.name);
  }
  return fail(ErrorCode::invalid,
              fmt::format("unknown {}attribute {}; choose {}{}", of == SettingsOf::copy ? "copy " : "", in_quotes(name),
                          inherited ? "default. and " : "", one_of(valid)));
}

Spelling spell_keyword(const Key& key, std::string_view text, const Words& keywords) {
  std::string lower = lower_case(text);
  if (std::ranges::find(keywords, lower) == keywords.end()) {
    return fail(ErrorCode::invalid,
                fmt::format("unknown {} {}; choose {}", key.name, in_quotes(text), one_of(keywords)));
  }
  return lower;
}

Spelling spell_value(const Key& key, std::string_view text, const std::vector<std::string>& policies) {
  if (text.size() > kValueBytes) {
    return fail(ErrorCode::invalid, fmt::format("{}: {} is over the limit of {} bytes for a value", key.name,
                                                in_quotes(text), kValueBytes));
  }
  if (key.spell == nullptr) {
    return spell_keyword(key, text,
                         key.keywords.empty() ? Words(policies.begin(), policies.end()) : split(key.keywords, ' '));
  }
  Spelling value = key.spell(text);
  if (!value) {
    return fail(ErrorCode::invalid, fmt::format("{}: {}", key.name, value.error().message));
  }
  return value;
}

}  // namespace

Result<Setting> parse_setting(std::string_view text) {
  const std::size_t equals = text.find('=');
  if (equals == 0 || equals == std::string_view::npos) {
    return fail(ErrorCode::invalid,
                fmt::format("{} is not an attribute; write KEY=VALUE, such as lease=10s", in_quotes(text)));
  }
  return Setting{std::string(text.substr(0, equals)), std::string(text.substr(equals + 1))};
}

Result<Settings> normalize(const Settings& settings, SettingsOf of, const std::vector<std::string>& policies) {
  if (const auto counted = check_count(settings); !counted) {
    return fail(counted.error());
  }
  Settings normalized;
  for (const Setting& setting : settings) {
    std::string name = lower_case(setting.key);
    auto value =
        find_key(name, of).and_then([&](const Key* key) { return spell_value(*key, setting.value, policies); });
    if (!value) {
      return fail(value.error());
    }
    normalized.push_back({std::move(name), std::move(*value)});
  }
  return normalized;
}

Status check_count(const Settings& settings) {
  if (settings.size() > limits::kAttributes) {
    return fail(ErrorCode::invalid,
                fmt::format("{} attributes are over the limit of {}", settings.size(), limits::kAttributes));
  }
  return {};
}

Settings merge(Settings base, const Settings& changes) {
  for (const Setting& change : changes) {
    std::erase_if(base, [&](const Setting& setting) { return setting.key == change.key; });
    base.push_back(change);
  }
  std::ranges::sort(base, {}, &Setting::key);
  return base;
}

const std::string* find_setting(const Settings& settings, std::string_view key) {
  // From the back, so that the later of two for one key counts, as in merge.
  const auto found = std::ranges::find(settings.rbegin(), settings.rend(), key, &Setting::key);
  return found == settings.rend() ? nullptr : &found->value;
}

}  // namespace khazana::schema

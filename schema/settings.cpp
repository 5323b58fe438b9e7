// The half of attributes.h that deals with settings as text: the keys, and the values that each takes.

#include <fmt/format.h>

#include <algorithm>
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
constexpr std::string_view kKeyCharacters = "abcdefghijklmnopqrstuvwxyz0123456789-";

using Spelling = Result<std::string>;
using Words = std::vector<std::string_view>;

/// "a, b or c".
std::string one_of(const Words& words) {
  if (words.size() < 2) {
    return fmt::to_string(fmt::join(words, ""));
  }
  return fmt::format("{} or {}", fmt::join(words.begin(), words.end() - 1, ", "), words.back());
}

tl::unexpected<Error> out_of_range(std::string_view text, std::string_view valid,
                                   Reason reason = Reason::invalid_argument) {
  return fail(ErrorCode::invalid, reason, fmt::format("{} is not {}", in_quotes(text), valid));
}

Spelling spell_lease(std::string_view text) { return normalize_duration(text, 100ms, 1h); }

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
    return out_of_range(text, fmt::format("within the limit of {} for a region", format_size(limits::kRegionBytes)),
                        Reason::limit_reached);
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

/// The general settings but `policy`, whose values depend on the server. attributes.cpp has their defaults.
const std::vector<SettingDeclaration>& general_settings() {
  constexpr SettingsOf kCopy = SettingsOf::copy;
  static const std::vector<SettingDeclaration> settings{
      {.key = "master", .keywords = {"multi", "single"}},
      {.key = "write", .keywords = {"through", "back"}},
      {.key = "partition", .keywords = {"refuse", "read-only"}},
      {.key = "lease", .normalize = spell_lease},
      {.key = "page-size", .normalize = spell_page_size},
      {.key = "fanout", .normalize = spell_fanout},
      {.key = "size", .normalize = spell_size},
      {.key = "transfer", .of = kCopy, .keywords = {"push", "pull"}},
      {.key = "refresh", .of = kCopy, .normalize = spell_conditions},
      {.key = "publish", .of = kCopy, .normalize = spell_conditions},
      {.key = "parent", .of = kCopy, .normalize = spell_parent},
      {.key = "pin", .of = kCopy, .keywords = {"true", "false"}},
      {.key = "prefetch", .of = kCopy, .keywords = {"off", "background", "all"}},
  };
  return settings;
}

using Declarations = std::vector<const SettingDeclaration*>;

/// Every setting, in the order in which errors list them.
Declarations all_settings(const SettingDeclaration& policy, const AttributeCatalog& catalog) {
  Declarations all{&policy};
  for (const SettingDeclaration& setting : general_settings()) {
    all.push_back(&setting);
  }
  for (const SettingDeclaration& setting : catalog.settings) {
    const auto before = std::ranges::find(all, setting.listed_after, &SettingDeclaration::key);
    all.insert(before == all.end() ? before : before + 1, &setting);
  }
  return all;
}

/// `name` is in lower case, and may start with "default.".
Result<const SettingDeclaration*> find_declaration(const Declarations& all, std::string_view name, SettingsOf of) {
  const bool inherited = of == SettingsOf::region && name.starts_with(kDefaultPrefix);
  const std::string_view bare = name.substr(inherited ? kDefaultPrefix.size() : 0);
  Words valid;
  for (const SettingDeclaration* setting : all) {
    if ((of == SettingsOf::copy && setting->of != of) || (inherited && setting->key == "size")) {
      continue;
    }
    if (setting->key == bare) {
      return setting;
    }
    valid.push_back(setting->key);
  }
  return fail(ErrorCode::invalid,
              fmt::format("unknown {}attribute {}; choose {}{}", of == SettingsOf::copy ? "copy " : "", in_quotes(name),
                          inherited ? "default. and " : "", one_of(valid)));
}

Spelling spell_keyword(const SettingDeclaration& setting, std::string_view text) {
  std::string lower = lower_case(text);
  if (std::ranges::count(setting.keywords, lower) == 0) {
    return fail(ErrorCode::invalid, fmt::format("unknown {} {}; choose {}", setting.key, in_quotes(text),
                                                one_of({setting.keywords.begin(), setting.keywords.end()})));
  }
  return lower;
}

}  // namespace

Result<std::string> normalize_duration(std::string_view text, Duration least, Duration most) {
  const auto time = parse_duration(text);
  if (time && (*time < least || *time > most)) {
    return out_of_range(text, fmt::format("a time from {} to {}", format_duration(least), format_duration(most)));
  }
  return time.map(format_duration);
}

Result<std::string> normalize_value(const SettingDeclaration& setting, std::string_view text) {
  if (text.size() > kValueBytes) {
    return fail(
        ErrorCode::invalid, Reason::limit_reached,
        fmt::format("{}: {} is over the limit of {} bytes for a value", setting.key, in_quotes(text), kValueBytes));
  }
  if (setting.normalize == nullptr) {
    return spell_keyword(setting, text);
  }
  Spelling value = setting.normalize(text);
  if (!value) {
    return fail(ErrorCode::invalid, value.error().reason, with_context(setting.key, value.error()).message);
  }
  return value;
}

Status check_declaration(const SettingDeclaration& setting) {
  const auto refuse = [&](std::string_view why) {
    return fail(ErrorCode::invalid, fmt::format("the setting {} {}", in_quotes(setting.key), why));
  };
  if (setting.key.empty() || setting.key.find_first_not_of(kKeyCharacters) != std::string::npos) {
    return refuse("needs a key of lower-case letters, digits and hyphens");
  }
  if (setting.key == "policy" || std::ranges::count(general_settings(), setting.key, &SettingDeclaration::key) > 0) {
    return refuse("is a general one");
  }
  if (setting.keywords.empty() == (setting.normalize == nullptr)) {
    return refuse("needs either keywords or a normalize function");
  }
  if (const Spelling value = normalize_value(setting, setting.default_value);
      !value || *value != setting.default_value) {
    return refuse("needs a valid default, in its stored spelling");
  }
  return {};
}

Result<Setting> parse_setting(std::string_view text) {
  const std::size_t equals = text.find('=');
  if (equals == 0 || equals == std::string_view::npos) {
    return fail(ErrorCode::invalid,
                fmt::format("{} is not an attribute; write KEY=VALUE, such as lease=10s", in_quotes(text)));
  }
  return Setting{std::string(text.substr(0, equals)), std::string(text.substr(equals + 1))};
}

Result<Settings> normalize(const Settings& settings, SettingsOf of, const AttributeCatalog& catalog) {
  if (const auto counted = check_count(settings); !counted) {
    return fail(counted.error());
  }
  const SettingDeclaration policy{.key = "policy", .keywords = catalog.policies};
  const Declarations all = all_settings(policy, catalog);
  Settings normalized;
  for (const Setting& setting : settings) {
    std::string name = lower_case(setting.key);
    auto value = find_declaration(all, name, of).and_then([&](const SettingDeclaration* declared) {
      return normalize_value(*declared, setting.value);
    });
    if (!value) {
      return fail(value.error());
    }
    normalized.push_back({std::move(name), std::move(*value)});
  }
  return normalized;
}

Status check_count(const Settings& settings) {
  if (settings.size() > limits::kAttributes) {
    return fail(ErrorCode::invalid, Reason::limit_reached,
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

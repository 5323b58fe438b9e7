#pragma once

/// The attributes of regions and copies: how they are spelled and checked, and their meaning as typed values.
/// A *setting* is one KEY=VALUE as text. The *general* settings apply under every policy, and a policy may declare
/// more.

#include <cstdint>
#include <string>
#include <string_view>
#include <vector>

#include "khazana/result.h"
#include "schema/model.h"

namespace khazana::schema {

/// When a copy takes changes, or sends its own. Any one condition triggers; with none it is `manual`.
struct Conditions {
  bool eager = false;
  bool lazy = false;
  bool link = false;
  Duration every{};
  Duration age{};
  std::uint64_t updates = 0;
};

enum class Prefetch { off, background, all };

/// The attributes that are in force at one copy.
struct Attributes {
  std::string policy;
  bool single_master = false;
  bool write_back = false;
  bool read_only_when_cut_off = false;
  Duration lease{};
  Duration delta{};  ///< For released policies (policies/compatibility.h). New code calls `declared`.
  std::uint64_t page_bytes = 0;
  std::uint64_t fanout = 0;

  bool push = false;
  Conditions refresh;
  Conditions publish;
  std::string parent;  ///< Empty for `auto`.
  bool pin = false;
  Prefetch prefetch = Prefetch::off;
  bool aggressive_reads = false;  ///< For released policies, like `delta`.

  /// The values of the settings that the policy declares.
  Settings declared_of_region;
  Settings declared_of_copy;

  /// The value of a setting that the policy declares, in its stored spelling. `key` must be such a setting.
  [[nodiscard]] const std::string& declared(std::string_view key) const;
};

/// Who a setting belongs to. A setting of the region is the same at every copy. A setting of a copy may be set on the
/// region too, as the default for its copies, and each copy may override it.
enum class SettingsOf { region, copy };

/// Describes one setting. It takes either `keywords`, or the values that `normalize` accepts.
struct SettingDeclaration {
  std::string key;  ///< Lower-case letters, digits and hyphens.
  SettingsOf of = SettingsOf::region;
  std::string default_value;          ///< In its stored spelling.
  std::vector<std::string> keywords;  ///< In lower case. Users may type them in either case.
  /// Checks a value that a user typed, and returns its one stored spelling. It must accept its own results. The server
  /// puts the key in front of the error's message.
  Result<std::string> (*normalize)(std::string_view text) = nullptr;
  std::string listed_after;  ///< The key that it follows where an error lists the valid keys. By default it comes last.

  friend bool operator==(const SettingDeclaration&, const SettingDeclaration&) = default;
};

/// What a policy says about attributes.
struct PolicyDefaults {
  std::string name;
  Settings defaults;  ///< These replace the general defaults.
  Settings fixed;     ///< These hold whatever was set. With `master=single` here, asking for `multi` is an error.
  std::vector<SettingDeclaration> settings;  ///< The settings that it adds to the general ones.
};

/// What a server's policies add to the valid keys and values. Any region accepts all of these settings, whatever its
/// policy, because a value is kept across a change of policy.
struct AttributeCatalog {
  std::vector<std::string> policies;
  std::vector<SettingDeclaration> settings;
};

/// Before a key of a directory, makes it a default for the regions that are created there.
inline constexpr std::string_view kDefaultPrefix = "default.";

/// Splits "KEY=VALUE".
[[nodiscard]] Result<Setting> parse_setting(std::string_view text);

/// Checks each of `settings` by itself, and returns it in its one stored spelling. A region takes the keys of a
/// copy too, and `default.KEY` for any key but `size`. An error lists the valid keys or values.
[[nodiscard]] Result<Settings> normalize(const Settings& settings, SettingsOf of, const AttributeCatalog& catalog);
/// The same for one value.
[[nodiscard]] Result<std::string> normalize_value(const SettingDeclaration& setting, std::string_view text);
/// For SettingDeclaration::normalize: accepts a time from `least` to `most`.
[[nodiscard]] Result<std::string> normalize_duration(std::string_view text, Duration least, Duration most);

/// Refuses a policy's declaration if its key is malformed or general, or if it does not accept its own default.
[[nodiscard]] Status check_declaration(const SettingDeclaration& setting);

/// Refuses more than limits::kAttributes.
[[nodiscard]] Status check_count(const Settings& settings);

/// `base`, with `changes` in place of its own values for their keys, sorted by key.
[[nodiscard]] Settings merge(Settings base, const Settings& changes);

/// The value of `key`, or null.
[[nodiscard]] const std::string* find_setting(const Settings& settings, std::string_view key);

/// Refuses contradictions, once the normalized `changes` are merged into `current`: `push` with `manual`, `pull` with
/// `eager` or `updates`, `write=back` with `master=single`, a change that contradicts `policy.fixed`, and more than
/// limits::kAttributes. A default never causes a contradiction, because it gives way to what was set.
[[nodiscard]] Status check_together(const PolicyDefaults& policy, const Settings& current, const Settings& changes);

/// Works out what is in force from normalized settings. The policy's fixed values come first, then the copy's
/// settings, the region's, and the defaults.
[[nodiscard]] Attributes resolve(const PolicyDefaults& policy, const Settings& region, const Settings& copy);

/// The attributes of the region or of the copy, as a user reads them. `size` is not among them.
[[nodiscard]] Settings describe(const Attributes& attributes, SettingsOf of);

}  // namespace khazana::schema

#pragma once

#include <cstdint>
#include <string>
#include <string_view>
#include <vector>

#include "khazana/result.h"
#include "schema/model.h"

/// The attributes of regions and copies: their spellings, their checks, and their meaning as typed values.
namespace khazana::schema {

/// When a copy takes changes, or sends its own. Any one triggers; with none it is `manual`.
struct Conditions {
  bool eager = false;
  bool lazy = false;
  bool link = false;
  Duration every{};
  Duration age{};
  std::uint64_t updates = 0;
};

enum class Prefetch { off, background, all };

/// Everything that is in force at one copy.
struct Attributes {
  std::string policy;
  bool single_master = false;
  bool write_back = false;
  bool read_only_when_cut_off = false;
  Duration lease{};
  Duration delta{};
  std::uint64_t page_bytes = 0;
  std::uint64_t fanout = 0;

  bool push = false;
  Conditions refresh;
  Conditions publish;
  std::string parent;  ///< Empty for `auto`.
  bool pin = false;
  Prefetch prefetch = Prefetch::off;
  bool aggressive_reads = false;
};

/// What a policy says about attributes.
struct PolicyDefaults {
  std::string name;
  Settings defaults;  ///< In place of the general ones.
  Settings fixed;     ///< Whatever was set. `master=single` here makes a request for `multi` an error.
};

enum class SettingsOf { region, copy };

/// Before a key of a directory, makes it a default for the regions that are created there.
inline constexpr std::string_view kDefaultPrefix = "default.";

/// Splits "KEY=VALUE".
[[nodiscard]] Result<Setting> parse_setting(std::string_view text);

/// Checks each of `settings` by itself, and returns it in its one stored spelling. A region takes the keys of a
/// copy too, and `default.KEY` for any key but `size`. An error lists the valid keys or values.
[[nodiscard]] Result<Settings> normalize(const Settings& settings, SettingsOf of,
                                         const std::vector<std::string>& policies);

/// Refuses more than limits::kAttributes.
[[nodiscard]] Status check_count(const Settings& settings);

/// `base`, with `changes` in place of its own values for their keys, sorted by key.
[[nodiscard]] Settings merge(Settings base, const Settings& changes);

/// The value of `key`, or null.
[[nodiscard]] const std::string* find_setting(const Settings& settings, std::string_view key);

/// Refuses pairs that mean nothing, once the normalized `changes` are merged into `current`: `push` with `manual`,
/// `pull` with `eager` or `updates`, `write=back` with `master=single`, a change that contradicts `policy.fixed`,
/// and more than limits::kAttributes. Defaults never make a pair wrong: they give way to what was set.
[[nodiscard]] Status check_together(const PolicyDefaults& policy, const Settings& current, const Settings& changes);

/// What is in force, from normalized settings: the copy's, then the region's, then the policy's defaults.
[[nodiscard]] Attributes resolve(const PolicyDefaults& policy, const Settings& region, const Settings& copy);

/// The attributes of the region or of the copy, as a user reads them. `size` is not among them.
[[nodiscard]] Settings describe(const Attributes& attributes, SettingsOf of);

}  // namespace khazana::schema

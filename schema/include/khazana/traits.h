#pragma once

/// The traits of consistency policies: promises that a policy declares, and that a client finds in `Stat::traits`.
/// Test for the trait that you rely on, and not for a policy's name, so that your program works with added policies.

#include <algorithm>
#include <string>
#include <string_view>
#include <vector>

namespace khazana {
namespace trait {

/// A read sees every write that completed before it began, unless it is marked stale. A session for writing commits
/// only if nothing that it read has changed. Of the built-in policies, `strict` has this trait.
inline constexpr const char* kLinearizable = "linearizable";

/// Writes other than appends are refused. Of the built-in policies, `append` has this trait.
inline constexpr const char* kAppendOnly = "append-only";

/// Writers do not exclude each other. Bytes that an update overwrites without having seen them are kept as a
/// conflict. Of the built-in policies, `lww` has this trait.
inline constexpr const char* kKeepsConflicts = "keeps-conflicts";

}  // namespace trait

/// An added policy, or a later release, may declare traits that are not listed above.
[[nodiscard]] inline bool has_trait(const std::vector<std::string>& traits, std::string_view wanted) {
  return std::find(traits.begin(), traits.end(), wanted) != traits.end();
}

}  // namespace khazana

#pragma once

/// The list of policies that a server offers. A program fills a Registry and passes it to `run_kserver`.

#include <deque>
#include <functional>
#include <memory>
#include <string>
#include <string_view>
#include <vector>

#include "khazana/result.h"
#include "khazana/traits.h"
#include "schema/attributes.h"

namespace khazana::policies {

class Policy;
class Site;

/// Everything that the server needs to know about one policy.
struct Module {
  /// Its name, its defaults, and the settings that it declares.
  schema::PolicyDefaults attributes;
  /// Makes its state for one copy. `site` outlives the result.
  std::function<std::unique_ptr<Policy>(Site& site)> make;
  /// The promises that it makes, from khazana/traits.h. Clients are told them, and rely on them.
  std::vector<std::string> traits;
};

/// The policies that a server offers. Every server of a cluster must offer the same.
class Registry {
 public:
  /// The first module that is added is the default for files and bundles. Stops the program if `check_module` fails.
  void add(Module module);
  /// Refuses a name that is taken, and a malformed setting. A stored value is kept across a change of policy, so two
  /// modules may declare the same key only if their declarations are equal.
  [[nodiscard]] Status check_module(const Module& module) const;

  /// Gives new directories this policy. Stops the program if `check_directory_policy` fails. In a program that does
  /// not call it, directories have the first module, whatever its traits.
  void use_for_directories(std::string_view name);
  /// Moves and removals rely on reading current entries and on replacing them, so the policy of directories must be
  /// linearizable, and not append-only.
  [[nodiscard]] Status check_directory_policy(std::string_view name) const;

  /// Null if there is no policy of that name. The pointer lasts as long as the registry.
  [[nodiscard]] const Module* find(std::string_view name) const;
  /// The policy of a new region of this kind, unless its creator names one.
  [[nodiscard]] const Module& default_module(schema::RegionKind kind = schema::RegionKind::file) const;
  [[nodiscard]] std::vector<std::string> names() const { return catalog_.policies; }
  [[nodiscard]] const schema::AttributeCatalog& catalog() const { return catalog_; }

 private:
  std::deque<Module> modules_;
  std::size_t directory_module_ = 0;  ///< An index into `modules_`.
  schema::AttributeCatalog catalog_;
};

/// strict, lww, append and trip, in that order.
[[nodiscard]] Registry built_in_policies();

}  // namespace khazana::policies

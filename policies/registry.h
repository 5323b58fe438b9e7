#pragma once

#include <functional>
#include <memory>
#include <string>
#include <string_view>
#include <vector>

#include "schema/attributes.h"

namespace khazana::policies {

class Policy;
class Site;

/// A policy, as the registry knows it.
struct Module {
  schema::PolicyDefaults attributes;
  /// Makes its state for one copy. `site` outlives the result.
  std::function<std::unique_ptr<Policy>(Site& site)> make;
};

/// The policies that a server offers. Every server of a cluster must offer the same.
class Registry {
 public:
  /// The first that is added is the default, and the policy of every directory.
  void add(Module module);

  /// Null if there is none of that name.
  [[nodiscard]] const Module* find(std::string_view name) const;
  [[nodiscard]] const Module& default_module() const;
  [[nodiscard]] std::vector<std::string> names() const;

 private:
  std::vector<Module> modules_;
};

/// strict, lww, append and trip.
[[nodiscard]] Registry built_in_policies();

}  // namespace khazana::policies

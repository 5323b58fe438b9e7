#include "policies/registry.h"

#include <algorithm>
#include <utility>

#include "policies/append/append.h"
#include "policies/lww/lww.h"
#include "policies/strict/strict.h"
#include "policies/trip/trip.h"
#include "schema/require.h"

namespace khazana::policies {

void Registry::add(Module module) {
  require(find(module.attributes.name) == nullptr, "each policy has its own name");
  modules_.push_back(std::move(module));
}

const Module* Registry::find(std::string_view name) const {
  const auto found = std::ranges::find_if(modules_, [&](const Module& each) { return each.attributes.name == name; });
  return found == modules_.end() ? nullptr : &*found;
}

const Module& Registry::default_module() const {
  require(!modules_.empty(), "a server has a policy");
  return modules_.front();
}

std::vector<std::string> Registry::names() const {
  std::vector<std::string> names;
  names.reserve(modules_.size());
  for (const Module& module : modules_) {
    names.push_back(module.attributes.name);
  }
  return names;
}

Registry built_in_policies() {
  Registry registry;
  registry.add(strict_module());
  registry.add(lww_module());
  registry.add(append_module());
  registry.add(trip_module());
  return registry;
}

}  // namespace khazana::policies

#include "policies/registry.h"

#include <fmt/core.h>

#include <algorithm>
#include <utility>

#include "policies/append/append.h"
#include "policies/compatibility.h"
#include "policies/lww/lww.h"
#include "policies/strict/strict.h"
#include "policies/trip/trip.h"
#include "schema/require.h"

namespace khazana::policies {
namespace {

/// A registry is filled by the program itself, so a mistake in it is a bug.
void require_success(const Status& status) {
  require(status.has_value(), status ? "" : status.error().message.c_str());
}

}  // namespace

void Registry::add(Module module) {
  add_released_settings(module.attributes);
  require_success(check_module(module));
  catalog_.policies.push_back(module.attributes.name);
  for (const schema::SettingDeclaration& setting : module.attributes.settings) {
    if (std::ranges::count(catalog_.settings, setting) == 0) {
      catalog_.settings.push_back(setting);
    }
  }
  modules_.push_back(std::move(module));
}

Status Registry::check_module(const Module& module) const {
  const std::string& name = module.attributes.name;
  if (find(name) != nullptr) {
    return fail(ErrorCode::invalid, fmt::format("there is already a policy named {}", in_quotes(name)));
  }
  std::vector<schema::SettingDeclaration> known = catalog_.settings;
  for (const schema::SettingDeclaration& setting : module.attributes.settings) {
    if (const Status valid = check_declaration(setting); !valid) {
      return fail(ErrorCode::invalid, fmt::format("policy {}: {}", in_quotes(name), valid.error().message));
    }
    if (std::ranges::any_of(known, [&](const auto& other) { return other.key == setting.key && other != setting; })) {
      return fail(ErrorCode::invalid, fmt::format("policy {}: the setting {} is already declared differently",
                                                  in_quotes(name), in_quotes(setting.key)));
    }
    known.push_back(setting);
  }
  return {};
}

void Registry::use_for_directories(std::string_view name) {
  require_success(check_directory_policy(name));
  directory_module_ = static_cast<std::size_t>(std::ranges::find(catalog_.policies, name) - catalog_.policies.begin());
}

Status Registry::check_directory_policy(std::string_view name) const {
  const Module* module = find(name);
  if (module == nullptr) {
    return fail(ErrorCode::invalid, fmt::format("there is no policy named {} for directories", in_quotes(name)));
  }
  if (!has_trait(module->traits, trait::kLinearizable) || has_trait(module->traits, trait::kAppendOnly)) {
    return fail(ErrorCode::invalid,
                fmt::format("directories need a policy that is linearizable and not append-only, unlike {}", name));
  }
  return {};
}

const Module* Registry::find(std::string_view name) const {
  const auto found = std::ranges::find_if(modules_, [&](const Module& each) { return each.attributes.name == name; });
  return found == modules_.end() ? nullptr : &*found;
}

const Module& Registry::default_module(schema::RegionKind kind) const {
  require(!modules_.empty(), "a server has a policy");
  return modules_[kind == schema::RegionKind::directory ? directory_module_ : 0];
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

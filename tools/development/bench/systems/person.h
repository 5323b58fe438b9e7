#pragma once

/// Represents a key and its value as a directory entry, in the same way for kdir and slapd.

#include <stdexcept>
#include <string>

#include "tools/apps/directory/entry.h"

namespace khazana::tools::bench {

inline constexpr const char* kSuffix = "o=kbench";

[[nodiscard]] inline std::string dn_of(const std::string& key) { return "cn=" + key + ',' + kSuffix; }

[[nodiscard]] inline directory::Entry person(const std::string& key, const std::string& value) {
  return {dn_of(key), {{"objectClass", "person"}, {"cn", key}, {"sn", key}, {"description", value}}};
}

/// Throws unless `entry` is all that `person` makes for `key`.
[[nodiscard]] inline std::string value_of(const directory::Entry& entry, const std::string& key) {
  std::string value = entry.attributes.empty() ? "" : entry.attributes.back().value;
  if (entry != person(key, value)) {
    throw std::runtime_error(dn_of(key) + " reads back as another entry");
  }
  return value;
}

}  // namespace khazana::tools::bench

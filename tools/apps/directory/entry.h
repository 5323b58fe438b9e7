#pragma once

/// A directory entry, the changes that can be made to it, and its stored encoding.

#include <cstdint>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "khazana/result.h"

namespace khazana::tools::directory {

/// One value of an attribute. Names match in any letter case; values are bytes.
struct Attribute {
  std::string name;
  std::string value;

  friend bool operator==(const Attribute&, const Attribute&) = default;
};

/// An entry keeps the spelling and the order of attributes that it was given.
struct Entry {
  std::string dn;
  std::vector<Attribute> attributes;

  friend bool operator==(const Entry&, const Entry&) = default;
};

struct Modification {
  enum class Action {
    set,         ///< All that are set under one name replace the values that it had.
    add,         ///< Unless it has that value.
    remove,      ///< That value, if it has it.
    remove_all,  ///< Every value of the name.
  };

  Action action = Action::set;
  Attribute attribute;
};

/// Applies them in order.
void apply_modifications(Entry& entry, std::span<const Modification> modifications);

/// Refuses a name that LDIF could not carry.
[[nodiscard]] Status check_name(std::string_view name);

/// What it counts toward an entry's limit.
[[nodiscard]] std::uint64_t stored_bytes(const Attribute& attribute);
[[nodiscard]] Status check_entry_size(std::uint64_t bytes);

/// As the table stores it. Refuses an entry with a bad name, with no attributes, or past the limit.
[[nodiscard]] Result<std::string> encode_entry(const Entry& entry);
[[nodiscard]] Result<Entry> decode_entry(std::string_view bytes);

}  // namespace khazana::tools::directory

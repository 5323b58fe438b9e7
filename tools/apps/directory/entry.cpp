#include "tools/apps/directory/entry.h"

#include <algorithm>
#include <set>

#include "khazana/text.h"
#include "tools/apps/directory/table/bytes.h"
#include "tools/apps/directory/table/layout.h"
#include "tools/shared/cli/typed_text.h"

namespace khazana::tools::directory {
namespace {

constexpr std::size_t kAttributeNameBytes = 255;

bool is_letter_or_digit(char lower) { return (lower >= 'a' && lower <= 'z') || (lower >= '0' && lower <= '9'); }

}  // namespace

void apply_modifications(Entry& entry, std::span<const Modification> modifications) {
  using Action = Modification::Action;
  std::vector<Attribute>& attributes = entry.attributes;
  std::set<std::string> already_set;
  for (const Modification& modification : modifications) {
    const Action action = modification.action;
    const std::string name = in_lower_case(modification.attribute.name);
    const auto has_name = [&](const Attribute& each) { return in_lower_case(each.name) == name; };
    const auto is_same = [&](const Attribute& each) {
      return each.value == modification.attribute.value && has_name(each);
    };
    // A new value goes after the other values of its attribute, or where those were.
    const auto last = std::find_if(attributes.rbegin(), attributes.rend(), has_name);
    const auto following = last == attributes.rend() ? 0 : last - attributes.rbegin();
    if (action == Action::remove) {
      std::erase_if(attributes, is_same);
    } else if (action == Action::remove_all || (action == Action::set && already_set.insert(name).second)) {
      std::erase_if(attributes, has_name);
    }
    if ((action == Action::set || action == Action::add) && std::ranges::none_of(attributes, is_same)) {
      attributes.insert(attributes.end() - following, modification.attribute);
    }
  }
}

Status check_name(std::string_view name) {
  if (name.size() > kAttributeNameBytes) {
    return fail(ErrorCode::invalid,
                "an attribute's name has at most " + std::to_string(kAttributeNameBytes) + " bytes");
  }
  const std::string lower = in_lower_case(name);
  bool valid = !lower.empty() && is_letter_or_digit(lower.front());
  // Active Directory writes options such as ";range=0-*".
  std::string_view signs = "-._;";
  for (const char each : lower) {
    valid = valid && (is_letter_or_digit(each) || signs.find(each) != std::string_view::npos);
    signs = each == ';' ? "-._;=*" : signs;
  }
  if (!valid) {
    return fail(ErrorCode::invalid, in_quotes(name) + " is not an attribute's name; use letters, digits and hyphens");
  }
  if (lower == "dn" || lower == "changetype") {
    return fail(ErrorCode::invalid, in_quotes(name) + " is a keyword of LDIF, and cannot name an attribute");
  }
  return {};
}

std::uint64_t stored_bytes(const Attribute& attribute) {
  return 1 + attribute.name.size() + 4 + attribute.value.size();
}

Status check_entry_size(std::uint64_t bytes) {
  if (bytes > kValueBytes) {
    return fail(ErrorCode::invalid, "an entry holds at most " + format_size(kValueBytes));
  }
  return {};
}

Result<std::string> encode_entry(const Entry& entry) {
  if (entry.attributes.empty()) {
    return fail(ErrorCode::invalid, "an entry needs at least one attribute");
  }
  std::string bytes;
  put_text(bytes, entry.dn, 2);
  for (const Attribute& attribute : entry.attributes) {
    const Status valid =
        check_name(attribute.name).and_then([&] { return check_entry_size(bytes.size() + stored_bytes(attribute)); });
    if (!valid) {
      return fail(valid.error());
    }
    put_text(bytes, attribute.name, 1);
    put_text(bytes, attribute.value, 4);
  }
  return bytes;
}

Result<Entry> decode_entry(std::string_view bytes) {
  ByteReader reader(bytes);
  Entry entry{.dn = std::string(reader.text(2))};
  bool sound = true;
  while (sound && !reader.at_end()) {
    entry.attributes.push_back({.name = std::string(reader.text(1)), .value = std::string(reader.text(4))});
    sound = check_name(entry.attributes.back().name).has_value();
  }
  if (!sound || reader.overrun()) {
    return fail(ErrorCode::failed, "damaged: the entry " + in_quotes(entry.dn) + " is not as kdir wrote it");
  }
  return entry;
}

}  // namespace khazana::tools::directory

#include "tools/apps/directory/ldif/ldif_writer.h"

#include <algorithm>

#include "khazana/text.h"
#include "tools/apps/directory/ldif/base64.h"

namespace khazana::tools::directory {
namespace {

constexpr std::size_t kFoldedBytes = 76;

bool can_stand_as_text(std::string_view value, LdifStyle style) {
  if (value.substr(0, 1).find_first_of(" :<") == 0 || value.ends_with(' ')) {
    return false;
  }
  return std::ranges::all_of(value, [](char byte) { return byte >= ' ' && byte <= '~'; }) ||
         (style == LdifStyle::readable && printable(value) == value);
}

void write_line(std::string& out, std::string_view name, std::string_view value, LdifStyle style, bool is_last) {
  const bool looks_like_joint =
      is_last && style == LdifStyle::portable && ((name == "version" && value == "1") || runs_into_version_line(value));
  std::string line(name);
  if (can_stand_as_text(value, style) && !looks_like_joint) {
    line.append(value.empty() ? ":" : ": ").append(value);
  } else {
    line.append(":: ").append(to_base64(value));
  }
  const std::size_t width = style == LdifStyle::portable ? kFoldedBytes : line.size();
  out.append(line, 0, width).push_back('\n');
  for (std::size_t at = width; at < line.size(); at += width - 1) {
    out.append(" ").append(line, at, width - 1).push_back('\n');
  }
}

}  // namespace

bool runs_into_version_line(std::string_view value) {
  return value.size() > kLdifVersion.size() && value.ends_with(kLdifVersion) &&
         value[value.size() - kLdifVersion.size() - 1] != ' ';
}

std::string to_ldif(const Entry& entry, LdifStyle style) {
  std::string out;
  write_line(out, "dn", entry.dn, style, false);
  for (const Attribute& attribute : entry.attributes) {
    write_line(out, attribute.name, attribute.value, style, &attribute == &entry.attributes.back());
  }
  return out;
}

}  // namespace khazana::tools::directory

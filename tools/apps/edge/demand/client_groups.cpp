#include "tools/apps/edge/demand/client_groups.h"

#include <algorithm>

#include "khazana/text.h"
#include "tools/shared/cli/typed_text.h"

namespace khazana::tools::edge::demand {

Status ClientGroups::add(std::string_view pattern, std::string_view group) {
  constexpr auto kNone = std::string_view::npos;
  if (pattern.find_first_of("/:") != kNone || pattern.find_first_not_of("0123456789.*") == kNone) {
    return networks_.add(pattern, group);
  }
  const std::string domain = in_lower_case(pattern.substr(pattern.find_first_not_of("*.")));
  if (domain.find_first_not_of("abcdefghijklmnopqrstuvwxyz0123456789.-_") != kNone) {
    return fail(ErrorCode::invalid, in_quotes(pattern) + " is neither a network, as 10.0.0.0/8, nor a domain");
  }
  const std::string& first = domains_.try_emplace(domain, in_lower_case(group)).first->second;
  return first == in_lower_case(group)
             ? Status()
             : fail(ErrorCode::invalid, in_quotes(pattern) + " is already in " + in_quotes(first));
}

std::string_view ClientGroups::group_of(std::string_view client) const {
  if (const auto address = IpAddress::parse(client)) {
    return networks_.place_of(*address);
  }
  const std::string name = in_lower_case(client);
  for (std::string_view rest = name; !rest.empty(); rest.remove_prefix(std::min(rest.find('.'), rest.size() - 1) + 1)) {
    if (const auto found = domains_.find(rest); found != domains_.end()) {
      return found->second;
    }
  }
  return "";
}

std::vector<bool> ClientGroups::matches(const std::vector<std::string>& clients) const {
  std::vector<bool> matched(clients.size());
  for (std::size_t i = 0; !empty() && i < clients.size(); ++i) {
    matched[i] = !group_of(clients[i]).empty();
  }
  return matched;
}

}  // namespace khazana::tools::edge::demand

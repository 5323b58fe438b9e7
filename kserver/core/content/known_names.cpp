#include "kserver/core/content/known_names.h"

#include <algorithm>
#include <iterator>

#include "kserver/core/storage/view.h"
#include "schema/require.h"

namespace khazana::core {

const std::string& KnownNames::first_unknown(const std::string& name) const {
  const auto after = ranges_.upper_bound(name);
  return after == ranges_.begin() ? name : std::max(name, std::prev(after)->second);
}

const std::string& KnownNames::first_known(const std::string& name) const {
  const auto after = ranges_.upper_bound(name);
  return contains(name) ? name : after == ranges_.end() ? end_of_names() : after->first;
}

std::vector<std::string> KnownNames::add(NameRange& range) {
  require(range.begin < range.end, "a range has names");
  auto next = ranges_.upper_bound(range.begin);
  if (next != ranges_.begin() && std::prev(next)->second >= range.begin) {
    range.begin = (--next)->first;
  }
  std::vector<std::string> joined;
  for (; next != ranges_.end() && next->first <= range.end; next = ranges_.erase(next)) {
    range.end = std::max(range.end, next->second);
    joined.push_back(next->first);
  }
  ranges_.emplace(range.begin, range.end);
  return joined;
}

}  // namespace khazana::core

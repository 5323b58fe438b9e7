#include "kclient/conit/garbage.h"

#include <algorithm>
#include <unordered_map>

#include "khazana/text.h"

namespace khazana::conits {

Result<std::vector<Id>> find_garbage(const Image& image, const std::vector<Id>& held) {
  using Named = const Image::Contents::value_type*;
  std::unordered_map<Id, Named> unreached(image.contents().size());
  std::vector<Named> reached;
  for (const auto& named : image.contents()) {
    if (const std::optional<Id> id = id_in(named.first)) {
      unreached.emplace(*id, &named);
    } else {
      reached.push_back(&named);
    }
  }
  const auto reach = [&](Id id) {
    if (const auto node = unreached.extract(id)) {
      reached.push_back(node.mapped());
    }
  };
  std::ranges::for_each(held, reach);
  while (!reached.empty()) {
    const auto& [name, stored] = *reached.back();
    reached.pop_back();
    const Result<Record> record = decode(stored.bytes);
    if (!record) {
      return fail(with_context("cannot read " + in_quotes(name), record.error()));
    }
    for (const Link& link : record->links) {
      if (link.conit.empty()) {
        reach(link.id);
      }
    }
  }
  std::vector<Id> garbage(unreached.size());
  std::ranges::transform(unreached, garbage.begin(), [](const auto& entry) { return entry.first; });
  std::ranges::sort(garbage);
  return garbage;
}

}  // namespace khazana::conits

#include "tools/apps/edge/placement/fleet/networks.h"

#include <fmt/format.h>

#include "khazana/limits.h"
#include "khazana/text.h"
#include "tools/apps/edge/topology/table.h"
#include "tools/shared/cli/typed_text.h"

namespace khazana::tools::edge::placement {

Result<std::string> parse_place(std::string_view text) {
  text = trimmed(text);
  if (text.empty() || text.size() > limits::kNameBytes || printable(text) != text) {
    return fail(ErrorCode::invalid, fmt::format("{} cannot name a place: that takes 1 to {} bytes of printable UTF-8",
                                                in_quotes(text), limits::kNameBytes));
  }
  return in_lower_case(text);
}

Result<Networks> Networks::read(const std::string& path) {
  return read_table(path, {"network", "place"}).and_then([](const Table& table) -> Result<Networks> {
    Networks networks;
    for (const TableRow& row : table.rows) {
      if (const Status added = networks.add(row.cells[0], row.cells[1]); !added) {
        return table.refuse(row, added.error().message);
      }
    }
    return networks;
  });
}

Status Networks::add(std::string_view network, std::string_view place) {
  const Result<Network> parsed = Network::parse(network);
  const Result<std::string> name = parse_place(place);
  if (!parsed || !name) {
    return fail(parsed ? name.error() : parsed.error());
  }
  if (places_.insert(*name); places_.size() > kMostPlaces) {
    return fail(ErrorCode::invalid, fmt::format("a table names at most {} places", kMostPlaces));
  }
  const std::string& first = by_length_[parsed->length].emplace(parsed->start, *name).first->second;
  if (first != *name) {
    return fail(ErrorCode::invalid, fmt::format("{} is already in {}", in_quotes(network), in_quotes(first)));
  }
  return {};
}

std::string_view Networks::place_of(const IpAddress& client) const {
  for (const auto& [length, networks] : by_length_) {
    if (const auto found = networks.find(client.prefix(length)); found != networks.end()) {
      return found->second;
    }
  }
  return "";
}

}  // namespace khazana::tools::edge::placement

#include "tools/apps/edge/placement/fleet/distances.h"

#include <utility>

#include "tools/shared/cli/console.h"
#include "tools/shared/cli/typed_text.h"

namespace khazana::tools::edge::placement {

Distances::Distances(Topology topology) : topology_(std::move(topology)) {
  for (Topology::Node node = 0; node < topology_->size(); ++node) {
    nodes_[in_lower_case(topology_->id(node))] = node;
    if (topology_->find(topology_->name(node)) == node) {
      nodes_[in_lower_case(topology_->name(node))] = node;
    }
  }
}

Result<Distances> Distances::read(const std::string& nodes_path, const std::string& links_path) {
  if (nodes_path.empty() != links_path.empty()) {
    return fail(ErrorCode::invalid, "a topology needs both --nodes and --links");
  }
  if (nodes_path.empty()) {
    return Distances();
  }
  return Topology::read(nodes_path, links_path).map([](Topology read) { return Distances(std::move(read)); });
}

Status Distances::check(std::string_view place) const {
  return !topology_ || nodes_.contains(place) ? Status() : status_of(topology_->find(place));
}

std::size_t Distances::hops(std::string_view from, std::string_view to) const {
  const auto start = nodes_.find(from);
  const auto end = nodes_.find(to);
  if (start != nodes_.end() && end != nodes_.end()) {
    return topology_->hops(start->second, end->second);
  }
  return from == to ? 0 : kFar;
}

}  // namespace khazana::tools::edge::placement

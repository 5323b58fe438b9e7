#include "tools/apps/edge/topology/topology.h"

#include <fmt/format.h>

#include <limits>
#include <map>

#include "tools/apps/edge/topology/table.h"
#include "tools/shared/cli/console.h"
#include "tools/shared/cli/typed_text.h"

namespace khazana::tools::edge {
namespace {

constexpr std::uint16_t kUnreached = std::numeric_limits<std::uint16_t>::max();

using NodesById = std::map<std::string, Topology::Node>;

Result<NodesById> index_nodes(const Table& nodes) {
  NodesById index;
  for (const TableRow& row : nodes.rows) {
    if (!index.emplace(in_lower_case(row.cells[0]), index.size()).second) {
      return nodes.refuse(row, fmt::format("an earlier node has the id {}", in_quotes(row.cells[0])));
    }
  }
  return index;
}

Result<std::vector<Topology::Link>> resolve_links(const Table& links, const NodesById& index) {
  std::vector<Topology::Link> resolved;
  for (const TableRow& row : links.rows) {
    for (const std::string& id : row.cells) {
      if (!index.contains(in_lower_case(id))) {
        return links.refuse(row, fmt::format("no node has the id {}", in_quotes(id)));
      }
    }
    resolved.emplace_back(index.at(in_lower_case(row.cells[0])), index.at(in_lower_case(row.cells[1])));
  }
  return resolved;
}

}  // namespace

Result<Topology> Topology::read(const std::string& nodes_path, const std::string& links_path) {
  const Result<Table> nodes = read_table(nodes_path, {"id", "name"});
  const Result<NodesById> index = nodes.and_then(index_nodes);
  if (!index) {
    return fail(index.error());
  }
  std::vector<Label> labels;
  for (const TableRow& row : nodes->rows) {
    labels.push_back({row.cells[0], row.cells[1]});
  }
  return read_table(links_path, {"from", "to"})
      .and_then([&](const Table& links) { return resolve_links(links, *index); })
      .and_then([&](const std::vector<Link>& links) { return make(std::move(labels), links); });
}

Result<Topology> Topology::make(std::vector<Label> labels, const std::vector<Link>& links) {
  if (labels.empty() || labels.size() > kMostNodes || links.size() > kMostLinks) {
    return fail(ErrorCode::invalid, fmt::format("a topology has 1 to {} nodes and at most {} links, not {} and {}",
                                                kMostNodes, kMostLinks, labels.size(), links.size()));
  }
  Topology topology;
  topology.labels_ = std::move(labels);
  std::vector<std::vector<Node>> neighbours(topology.size());
  for (const auto& [from, to] : links) {
    neighbours.at(from).push_back(to);
    neighbours.at(to).push_back(from);
  }
  topology.hops_.assign(topology.size() * topology.size(), kUnreached);
  for (Node node = 0; node < topology.size(); ++node) {
    topology.measure_hops_to(node, neighbours);
    if (topology.hops(0, node) == kUnreached) {
      return fail(ErrorCode::invalid, fmt::format("no links lead from {} to {}; a topology must be in one piece",
                                                  in_quotes(topology.name(0)), in_quotes(topology.name(node))));
    }
  }
  return topology;
}

void Topology::measure_hops_to(Node end, const std::vector<std::vector<Node>>& neighbours) {
  std::uint16_t* distances = &hops_[end * size()];
  distances[end] = 0;
  std::vector<Node> reached{end};
  for (std::size_t next = 0; next < reached.size(); ++next) {
    for (const Node neighbour : neighbours[reached[next]]) {
      if (distances[neighbour] == kUnreached) {
        distances[neighbour] = distances[reached[next]] + 1;
        reached.push_back(neighbour);
      }
    }
  }
}

Result<Topology::Node> Topology::find(std::string_view id_or_name) const {
  const std::string wanted = in_lower_case(id_or_name);
  std::vector<Node> named;
  for (Node node = 0; node < size(); ++node) {
    if (in_lower_case(id(node)) == wanted) {
      return node;
    }
    if (in_lower_case(name(node)) == wanted) {
      named.push_back(node);
    }
  }
  if (named.size() == 1) {
    return named.front();
  }
  return fail(ErrorCode::invalid,
              named.empty() ? fmt::format("no node of the topology has the id or name {}", in_quotes(id_or_name))
                            : fmt::format("several nodes have the name {}; give an id, such as {} or {}",
                                          in_quotes(id_or_name), in_quotes(id(named[0])), in_quotes(id(named[1]))));
}

}  // namespace khazana::tools::edge

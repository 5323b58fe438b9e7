#include "tools/apps/edge/demand/planning/gateway_plan.h"

#include <fmt/format.h>
#include <xxhash.h>

#include <algorithm>
#include <map>
#include <utility>

#include "tools/apps/edge/demand/planning/gateway_choice.h"
#include "tools/apps/edge/topology/table.h"
#include "tools/shared/cli/console.h"
#include "tools/shared/cli/typed_text.h"

namespace khazana::tools::edge::demand {
namespace {

Status read_places(const std::string& path, ClientMap& map) {
  return read_table(path, {"network", "place"}).and_then([&](const Table& table) -> Status {
    for (const TableRow& row : table.rows) {
      const Status added = map.topology.find(row.cells[1]).and_then([&](Topology::Node node) {
        map.nodes[in_lower_case(row.cells[1])] = node;
        return map.places.add(row.cells[0], row.cells[1]);
      });
      if (!added) {
        return table.refuse(row, added.error().message);
      }
    }
    return {};
  });
}

/// Each log's traffic is scaled to the span of the longest, in which the gateways are filled once.
std::vector<GatewayStep> steps_for(const ClientMap& map, const StoragePlan& plan, std::size_t most) {
  std::map<const SiteLog*, std::vector<bool>> stored;
  double stored_bytes = 0;
  double days = 0;
  for (const StoragePlan::Site& site : plan.sites) {
    std::vector<bool>& is_stored = stored.try_emplace(site.source, site.source->log.documents.size()).first->second;
    for (const Popularity& document : site.chosen) {
      is_stored[document.document] = true;
      stored_bytes += document.bytes;
    }
    days = std::max(days, site.source->days());
  }
  std::vector<NodeTraffic> traffic(map.topology.size());
  for (const auto& [source, is_stored] : stored) {
    std::vector<Topology::Node> nodes;
    for (const std::string& client : source->log.clients) {
      nodes.push_back(source->is_local[nodes.size()] ? map.home : map.node_of(client));
    }
    const double scale = days / source->days();
    for (const WebLog::Read& read : source->log.reads) {
      NodeTraffic& node = traffic[nodes[read.client]];
      (is_stored[read.document] ? node.stored : node.other) += scale * source->log.documents[read.document].bytes;
    }
  }
  return choose_gateways(map.topology, map.home, traffic, stored_bytes, most);
}

double saved_by(const std::vector<GatewayStep>& steps, std::size_t count) {
  return share_of(steps.front().byte_hops - steps[count].byte_hops, steps.front().byte_hops);
}

void add_curve(plot::Figure& figure, std::string_view label, const std::vector<GatewayStep>& steps) {
  for (std::size_t count = 0; count < steps.size(); ++count) {
    figure.add(label, static_cast<double>(count), 100 * (1 - saved_by(steps, count)));
  }
}

}  // namespace

Topology::Node ClientMap::node_of(const std::string& client) const {
  const auto found = nodes.find(places.group_of(client));
  return found != nodes.end() ? found->second : XXH64(client.data(), client.size(), 0) % topology.size();
}

void add_topology_flags(Command& command, TopologyFlags& flags) {
  command.parameters.insert(
      command.parameters.end(),
      {{"--nodes", "FILE", "A network in which to place gateways: CSV with the columns id and name", into(flags.nodes)},
       {"--links", "FILE", "Its links: CSV with the columns from and to", into(flags.links)},
       {"--home", "NODE", "The id or name of the node at which the sites have their home", into(flags.home)},
       {"--clients", "FILE", "Where clients are: CSV with the columns network and place (default: spread evenly)",
        into(flags.clients)},
       {"--gateways", "N", "The most gateways to place (default: 10)", into(flags.gateways, 1, Topology::kMostNodes)}});
}

Result<std::optional<ClientMap>> read_client_map(const TopologyFlags& flags) {
  if (flags.nodes.empty() && flags.links.empty() && flags.home.empty() && flags.clients.empty()) {
    return std::nullopt;
  }
  if (flags.nodes.empty() || flags.links.empty() || flags.home.empty()) {
    return fail(ErrorCode::invalid, "placing gateways needs all of --nodes, --links and --home");
  }
  Result<Topology> topology = Topology::read(flags.nodes, flags.links);
  const auto home = topology.and_then([&](const Topology& read) { return about("--home", read.find(flags.home)); });
  if (!home) {
    return fail(home.error());
  }
  ClientMap map{std::move(*topology), *home};
  return (flags.clients.empty() ? Status() : read_places(flags.clients, map)).map([&] {
    return std::optional(std::move(map));
  });
}

void report_gateways(Report& report, const ClientMap& map, const StoragePlan& plan, std::size_t most) {
  const std::vector<GatewayStep> steps = steps_for(map, plan, most);
  std::vector<Row> rows{{"gateways", "MiB x hops", "saved", "node"}};
  for (std::size_t count = 0; count < steps.size(); ++count) {
    const std::string& id = map.topology.id(steps[count].node);
    const std::string& name = map.topology.name(steps[count].node);
    rows.push_back({std::to_string(count), plot::rounded(steps[count].byte_hops / limits::kMiB),
                    percent(saved_by(steps, count)),
                    printable(fmt::format("{} ({}){}", name, id, count == 0 ? ", the home" : ""))});
    report.json["gateways"].push_back(
        {{"count", count}, {"id", json_text(id)}, {"name", json_text(name)}, {"byte_hops", steps[count].byte_hops}});
  }
  report.text += "\n" + columns(rows);
  report.text += map.places.empty() ? "Without --clients, clients are spread evenly over the nodes.\n" : "";

  plot::Figure figure{.title = "Bytes × hops, % of that without gateways", .x_label = "gateways", .log_x = false};
  add_curve(figure, "this plan", steps);
  StoragePlan other = plan;
  for (const int hundredths : {4, 10}) {
    const std::uint64_t storage = plan.bytes_of_all_documents() * hundredths / 100;
    other.split(storage);
    add_curve(figure, fmt::format("{}% of the data: {} each", hundredths, rounded_size(storage)),
              steps_for(map, other, most));
  }
  report.figures.push_back(figure);
}

}  // namespace khazana::tools::edge::demand

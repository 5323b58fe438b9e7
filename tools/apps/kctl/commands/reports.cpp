#include "tools/apps/kctl/commands/reports.h"

#include <fmt/core.h>

#include <algorithm>
#include <map>

#include "tools/apps/kctl/commands/commands.h"
#include "tools/apps/kctl/commands/json.h"
#include "tools/shared/cli/console.h"

namespace khazana::tools::kctl {
namespace {

/// An earlier release reports no version.
std::string version_or_unknown(const std::string& version) { return version.empty() ? "unknown" : printable(version); }

/// Such as "0.1.0 (2), unknown (1)", which shows how far an upgrade has got.
std::string count_versions(const std::vector<Peer>& peers) {
  std::map<std::string, std::size_t> counts;
  for (const Peer& peer : peers) {
    ++counts[version_or_unknown(peer.version)];
  }
  std::string text;
  for (const auto& [version, count] : counts) {
    text += fmt::format("{}{} ({})", text.empty() ? "" : ", ", version, count);
  }
  return text.empty() ? "none" : text;
}

/// Leaves out a bandwidth that has not been measured.
std::string link_speed(Duration round_trip, std::uint64_t bytes_per_second) {
  const std::string time = rounded_duration(round_trip);
  return bytes_per_second == 0 ? time : fmt::format("{}, {}/s", time, rounded_size(bytes_per_second));
}

std::string edge_label(const Copy& copy) {
  return fmt::format("{}, lag {}", link_speed(copy.round_trip, copy.bytes_per_second), copy.lag_commits);
}

std::string label(const Tree& tree, const Copy& copy) {
  std::string text = printable(copy.server);
  if (copy.parent.empty()) {
    text += copy.server == tree.home ? " (home)" : " (cut off from the home, " + printable(tree.home) + ")";
  } else {
    text += "  " + edge_label(copy);
  }
  return copy.tentative_updates == 0 ? text : fmt::format("{}, {} tentative", text, copy.tentative_updates);
}

/// For each copy, the indexes of its children. The last list holds the roots.
std::vector<std::vector<std::size_t>> children_of(const Tree& tree) {
  std::vector<std::vector<std::size_t>> children(tree.copies.size() + 1);
  for (auto copy = tree.copies.begin(); copy != tree.copies.end(); ++copy) {
    // Only earlier copies are searched, so that servers with one name cannot make a loop.
    const auto parent = std::ranges::find(tree.copies.begin(), copy, copy->parent, &Copy::server);
    auto& siblings = parent == copy ? children.back() : children[parent - tree.copies.begin()];
    siblings.push_back(copy - tree.copies.begin());
  }
  return children;
}

void draw_below(const Tree& tree, const std::vector<std::vector<std::size_t>>& children, std::size_t parent,
                const std::string& margin, std::string& text) {
  for (const std::size_t child : children[parent]) {
    const bool last = child == children[parent].back();
    text += margin + (last ? "└── " : "├── ") + label(tree, tree.copies[child]) + '\n';
    draw_below(tree, children, child, margin + (last ? "    " : "│   "), text);
  }
}

std::string graph_name(const std::string& server) {
  std::string text = "\"";
  for (const char letter : printable(server)) {
    if (letter == '"' || letter == '\\') {
      text += '\\';
    }
    text += letter;
  }
  return text + '"';
}

Status print_conflict(const Client& client, const Path& path, const std::string& id) {
  for (std::uint64_t offset = 0;; offset += limits::kReadBytes) {
    const auto piece = client.read_conflict(path, id, offset, limits::kReadBytes);
    if (Status printed = piece.and_then(print); !printed || piece->size() < limits::kReadBytes) {
      return printed;
    }
  }
}

std::string list_conflicts(const std::vector<Conflict>& conflicts) {
  std::vector<Row> rows{{"ID", "ORIGIN", "KEPT", "OBJECT", "OFFSET", "SIZE", "REASON"}};
  for (const Conflict& each : conflicts) {
    rows.push_back({printable(each.id), printable(each.origin), local_time(each.kept),
                    each.object.empty() ? "-" : printable(each.object), std::to_string(each.offset),
                    std::to_string(each.size), printable(each.reason)});
  }
  return conflicts.empty() ? "" : columns(rows);
}

std::string describe_health(const std::vector<Problem>& problems) {
  std::string text;
  for (const Problem& problem : problems) {
    text += "PROBLEM: " + printable(problem.text) + '\n';
  }
  return (problems.empty() ? "all is well\n" : text) + '\n';
}

std::string describe_uptime(Duration uptime) {
  const auto days = std::chrono::floor<std::chrono::days>(uptime);
  const std::chrono::hh_mm_ss rest(uptime - days);
  return fmt::format("{}d {:02}:{:02}:{:02}", days.count(), rest.hours().count(), rest.minutes().count(),
                     rest.seconds().count());
}

template <class Report>
Status show(const Arguments& arguments, const Result<Report>& report, std::string (*describe)(const Report&)) {
  if (!report) {
    return fail(report.error());
  }
  return print(arguments.json ? json_line(*report) : describe(*report));
}

}  // namespace

std::string draw_tree(const Tree& tree) {
  const auto children = children_of(tree);
  std::string text;
  for (const std::size_t root : children.back()) {
    text += label(tree, tree.copies[root]) + '\n';
    draw_below(tree, children, root, "", text);
  }
  return text;
}

std::string draw_graph(const Tree& tree) {
  std::string text = "digraph copies {\n  " + graph_name(tree.home) + " [shape=doublecircle];\n";
  for (const Copy& copy : tree.copies) {
    if (!copy.parent.empty()) {
      text += fmt::format("  {} -> {} [label=\"{}\"];\n", graph_name(copy.parent), graph_name(copy.server),
                          edge_label(copy));
    } else if (copy.server != tree.home) {
      text += "  " + graph_name(copy.server) + ";\n";
    }
  }
  return text + "}\n";
}

std::string describe_server(const ServerStatus& status) {
  const auto connected = std::ranges::count(status.peers, true, &Peer::connected);
  return describe_health(status.problems) +
         columns({{"name", printable(status.name)},
                  {"address", printable(status.address)},
                  {"version", version_or_unknown(status.version)},
                  {"up for", describe_uptime(status.uptime)},
                  {"disk", fmt::format("{} of data, room for {}", rounded_size(status.data_bytes),
                                       rounded_size(status.room_bytes))},
                  {"regions", std::to_string(status.regions)},
                  {"cache", rounded_size(status.cache_bytes)},
                  {"cache limit", status.cache_limit_bytes ? rounded_size(*status.cache_limit_bytes) : "none"},
                  {"tentative updates", std::to_string(status.tentative_updates)},
                  {"conflicts", std::to_string(status.conflicts)},
                  {"clients", std::to_string(status.clients)},
                  {"peers", fmt::format("{} known, {} connected", status.peers.size(), connected)},
                  {"peer versions", count_versions(status.peers)}});
}

std::string list_peers(const std::vector<Peer>& peers) {
  std::vector<Row> rows;
  rows.reserve(peers.size());
  for (const Peer& peer : peers) {
    rows.push_back({printable(peer.name), printable(peer.address), version_or_unknown(peer.version),
                    peer.connected ? link_speed(peer.round_trip, peer.bytes_per_second) : "not connected"});
  }
  return columns(rows);
}

Status run_sync(const Client& client, const Arguments& arguments) { return client.sync(arguments.path); }

Status run_evict(const Client& client, const Arguments& arguments) { return client.evict(arguments.path); }

Status run_tree(const Client& client, const Arguments& arguments) {
  return client.tree(arguments.path).and_then([&](const Tree& tree) {
    if (arguments.dot) {
      return print(draw_graph(tree));
    }
    return print(arguments.json ? json_line(tree) : draw_tree(tree));
  });
}

Status run_conflicts(const Client& client, const Arguments& arguments) {
  if (arguments.conflict_to_get) {
    return print_conflict(client, arguments.path, *arguments.conflict_to_get);
  }
  if (arguments.conflict_to_drop) {
    return client.drop_conflict(arguments.path, *arguments.conflict_to_drop);
  }
  return show(arguments, client.conflicts(arguments.path), list_conflicts);
}

Status run_status(const Client& client, const Arguments& arguments) {
  return show(arguments, client.status(), describe_server);
}

Status run_peers(const Client& client, const Arguments& arguments) {
  return show(arguments, client.status().map([](const ServerStatus& status) { return status.peers; }), list_peers);
}

}  // namespace khazana::tools::kctl

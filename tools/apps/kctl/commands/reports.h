#pragma once

/// Formats a region's tree and a server's status for people to read.

#include <string>
#include <vector>

#include "khazana/reports.h"

namespace khazana::tools::kctl {

/// A line for each copy, indented under its parent.
[[nodiscard]] std::string draw_tree(const Tree& tree);
/// The same in Graphviz's language.
[[nodiscard]] std::string draw_graph(const Tree& tree);

/// A line for each figure.
[[nodiscard]] std::string describe_server(const ServerStatus& status);
/// A line for each peer.
[[nodiscard]] std::string list_peers(const std::vector<Peer>& peers);

}  // namespace khazana::tools::kctl

#pragma once

#include <string>

#include "khazana/reports.h"

namespace khazana::kctl {

/// A line for each copy, indented under its parent.
[[nodiscard]] std::string draw_tree(const Tree& tree);
/// The same in Graphviz's language.
[[nodiscard]] std::string draw_graph(const Tree& tree);

}  // namespace khazana::kctl

#pragma once

/// Distances between named places, for choosing the nearest replica.

#include <cstddef>
#include <functional>
#include <limits>
#include <map>
#include <optional>
#include <string>
#include <string_view>

#include "tools/apps/edge/topology/topology.h"

namespace khazana::tools::edge::placement {

/// How far apart places are. Their names are in lower case.
class Distances {
 public:
  static constexpr std::size_t kFar = std::numeric_limits<std::size_t>::max();

  /// Each place is far from all the others.
  Distances() = default;
  /// Places are its nodes, by id or name.
  explicit Distances(Topology topology);
  /// Without a topology if both paths are empty.
  [[nodiscard]] static Result<Distances> read(const std::string& nodes_path, const std::string& links_path);

  /// Fails for a place that the topology lacks. Such a place is far from all the others.
  [[nodiscard]] Status check(std::string_view place) const;
  [[nodiscard]] std::size_t hops(std::string_view from, std::string_view to) const;

 private:
  std::optional<Topology> topology_;
  std::map<std::string, Topology::Node, std::less<>> nodes_;
};

}  // namespace khazana::tools::edge::placement

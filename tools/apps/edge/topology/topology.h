#pragma once

/// A map of the network, with the number of hops between any two nodes.

#include <cstddef>
#include <cstdint>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "khazana/result.h"

namespace khazana::tools::edge {

/// A connected network, whose links go both ways and count one hop each. It never changes, so threads may share it.
class Topology {
 public:
  /// From 0 to size() - 1, in the order of the file.
  using Node = std::size_t;
  using Link = std::pair<Node, Node>;

  struct Label {
    std::string id;    ///< No two nodes share one.
    std::string name;  ///< As the user wrote it: escape it before showing it.
  };

  static constexpr std::size_t kMostNodes = 2000;
  static constexpr std::size_t kMostLinks = 20000;

  /// From two CSV files: one with the columns `id` and `name`, and one with `from` and `to`, which hold ids.
  [[nodiscard]] static Result<Topology> read(const std::string& nodes_path, const std::string& links_path);
  /// `links` hold positions in `labels`. Fails if the network is empty, too large or in pieces.
  [[nodiscard]] static Result<Topology> make(std::vector<Label> labels, const std::vector<Link>& links);

  [[nodiscard]] std::size_t size() const { return labels_.size(); }
  [[nodiscard]] const std::string& id(Node node) const { return labels_[node].id; }
  [[nodiscard]] const std::string& name(Node node) const { return labels_[node].name; }
  /// By its id, or else by a name that only it has, in either letter case.
  [[nodiscard]] Result<Node> find(std::string_view id_or_name) const;

  [[nodiscard]] std::size_t hops(Node from, Node to) const { return hops_[to * size() + from]; }

 private:
  Topology() = default;
  void measure_hops_to(Node end, const std::vector<std::vector<Node>>& neighbours);

  std::vector<Label> labels_;
  std::vector<std::uint16_t> hops_;
};

}  // namespace khazana::tools::edge

#pragma once

/// Assigns inode numbers, and counts the kernel's references to each inode.

#include <cstdint>
#include <map>
#include <memory>
#include <mutex>
#include <string>
#include <string_view>
#include <unordered_map>
#include <utility>

#include "tools/apps/mount/node.h"

namespace khazana::tools::mount {

using NodeRef = std::shared_ptr<Node>;

/// The nodes that the kernel knows, by inode number and by key. Any thread may call it.
class NodeTable {
 public:
  static constexpr std::uint64_t kRoot = 1;

  NodeTable(Backing& backing, const Stat& root);

  /// The kernel names no number that it has forgotten.
  [[nodiscard]] NodeRef at(std::uint64_t number) const;
  /// Null if the kernel does not know it.
  [[nodiscard]] NodeRef find(const Key& key) const;
  /// The number that `key` has, or is likely to get.
  [[nodiscard]] std::uint64_t number_of(const Key& key) const;

  /// Finds or makes the node of what `name` in `parent` was found to be, and counts one lookup of it.
  [[nodiscard]] NodeRef remember(const Node& parent, std::string_view name, const Stat& stat);
  /// Counts one more. False if the kernel has forgotten it meanwhile.
  [[nodiscard]] bool remember_again(const Node& node);
  void forget(std::uint64_t number, std::uint64_t lookups);

  /// The directory that `name` in `parent` last was, or null.
  [[nodiscard]] NodeRef last_directory(const Node& parent, std::string_view name) const;
  void name_is_gone(const Node& parent, std::string_view name);

  /// For a caller that holds the region's `naming` exclusively: a new object under `key` gets a new node.
  void detach(const Key& key);
  /// The same: an object, or a folder with all in it, has a new name in its bundle.
  void move(const Key& from, const std::string& to);

 private:
  using Place = std::pair<std::uint64_t, std::string>;
  struct Known {
    NodeRef node;
    Key key;
    Place place;  ///< Of a directory.
    std::uint64_t lookups = 0;
  };

  Known& add(const Stat& stat);

  Backing& backing_;
  mutable std::mutex mutex_;
  std::unordered_map<std::uint64_t, Known> nodes_;
  std::map<Key, std::uint64_t> numbers_;
  std::map<Place, std::uint64_t> directories_;
};

}  // namespace khazana::tools::mount

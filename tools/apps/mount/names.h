#pragma once

/// The namespace operations of a mount: lookup, listing, creation, rename and removal.

#include <cstdint>
#include <functional>
#include <string>
#include <string_view>
#include <vector>

#include "khazana/client.h"
#include "tools/apps/mount/node_table.h"

namespace khazana::tools::mount {

/// The result of a lookup. The node's lookup count has been raised by one.
struct Found {
  NodeRef node;
  FileInfo file_info{};
};

struct Listed {
  std::string name;
  std::uint64_t inode = 0;
  mode_t type = 0;  ///< 0 if only a lookup can tell.
};

/// Finds, makes, moves and removes the names in directories, bundles and folders. Any thread may call it.
class Names {
 public:
  Names(const Client& client, NodeTable& nodes) : client_(client), nodes_(nodes) {}

  [[nodiscard]] Outcome<Found> look_up(const Node& parent, std::string_view name);
  [[nodiscard]] Outcome<std::vector<Listed>> list(const Node& directory);

  /// Each fails with EEXIST if the name is taken, at any site.
  [[nodiscard]] Outcome<Found> make_file(const Node& parent, std::string_view name);
  [[nodiscard]] Outcome<Found> make_directory(const Node& parent, std::string_view name, std::uint32_t mode);
  [[nodiscard]] Outcome<Found> make_symlink(const Node& parent, std::string_view name, std::string target);

  [[nodiscard]] Outcome<void> remove(Node& parent, std::string_view name, bool directory);
  [[nodiscard]] Outcome<void> rename(Node& parent, std::string_view name, const Node& new_parent,
                                     std::string_view new_name);

 private:
  using Step = std::function<Outcome<void>()>;

  [[nodiscard]] Outcome<Found> make(const Node& parent, std::string_view name,
                                    const std::function<Result<Stat>(const Path&)>& making);
  [[nodiscard]] Found found(const Node& parent, std::string_view name, const Stat& stat, Clock::time_point asked);
  [[nodiscard]] Outcome<Stat> stat(const Node& parent, std::string_view name) const;
  /// Runs a step that removes or replaces `victim`. If that lies in a bundle, the caller must hold the bundle's lock.
  [[nodiscard]] Outcome<void> remove_with(const Stat& victim, const Step& step);
  [[nodiscard]] Outcome<void> move_over(const Stat& source, const Path& from, const Node& new_parent,
                                        std::string_view new_name);

  const Client& client_;
  NodeTable& nodes_;
};

}  // namespace khazana::tools::mount

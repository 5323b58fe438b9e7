#pragma once

/// The top-level object of a mount, which the FUSE callbacks work on.

#include <stop_token>
#include <utility>
#include <vector>

#include "tools/apps/mount/handles.h"
#include "tools/apps/mount/names.h"

struct fuse_session;

namespace khazana::tools::mount {

struct OpenFile {
  NodeRef node;
  OpenState open_state;
};

/// All the state of one mount.
struct FileSystem {
  /// `client` must outlive it.
  FileSystem(const Client& client, const Stat& root, Descriptor orphan_folder)
      : backing{client, std::move(orphan_folder)}, nodes(backing, root), names(client, nodes) {}

  /// Stores what programs write and are slow to close, until it is told to stop.
  void store_old_drafts(const std::stop_token& stop) const;
  /// For when the kernel has gone, and will close nothing.
  [[nodiscard]] Status close_all() const;

  Backing backing;
  NodeTable nodes;
  Names names;
  Handles<OpenFile> files;
  Handles<std::vector<Listed>> listings;
  fuse_session* session = nullptr;
};

}  // namespace khazana::tools::mount

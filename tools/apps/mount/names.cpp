#include "tools/apps/mount/names.h"

#include <mutex>
#include <shared_mutex>
#include <utility>

#include "tools/shared/cli/after_commit.h"

namespace khazana::tools::mount {
namespace {

using Exclusive = std::unique_lock<std::shared_mutex>;

Key key_of(const Stat& stat) { return {stat.kid, stat.object}; }

std::string object_in(const Node& parent, std::string_view name) {
  return (parent.key().object.empty() ? "" : parent.key().object + '/') + std::string(name);
}

bool is_in_bundle(const Node& parent) { return parent.kind() != Kind::directory; }

/// Names in a directory are not part of any key, so changing them needs no lock of the directory's.
Exclusive lock_bundle(const Node& parent) { return is_in_bundle(parent) ? Exclusive(*parent.naming()) : Exclusive(); }

Outcome<Path> checked_path(const Node& parent, std::string_view name) {
  Path path = parent.path_of(name);
  const bool fits = name.size() <= limits::kNameBytes && path.text().size() <= limits::kPathBytes;
  return fits ? Outcome<Path>(std::move(path)) : refuse(ENAMETOOLONG);
}

mode_t listed_type(Kind kind) {
  if (kind == Kind::file) {
    return 0;  // A directory does not know which of its files are symlinks.
  }
  if (holds_names(kind)) {
    return S_IFDIR;
  }
  return kind == Kind::symlink ? S_IFLNK : S_IFREG;
}

Outcome<void> check_type(const Stat& stat, bool directory) {
  return holds_names(stat.kind) == directory ? Outcome<void>() : refuse(directory ? ENOTDIR : EISDIR);
}

}  // namespace

Found Names::found(const Node& parent, std::string_view name, const Stat& stat, Clock::time_point asked) {
  NodeRef node = nodes_.remember(parent, name, stat);
  const FileInfo file_info = node->observe(stat, name, asked);
  return {std::move(node), file_info};
}

Outcome<Stat> Names::stat(const Node& parent, std::string_view name) const {
  return checked_path(parent, name).and_then([&](const Path& path) {
    return outcome_of(client_.stat(path), name, {.not_found = ENOENT});
  });
}

Outcome<Found> Names::look_up(const Node& parent, std::string_view name) {
  const std::shared_lock naming(*parent.naming());
  const Clock::time_point asked = Clock::now();
  const NodeRef directory = nodes_.last_directory(parent, name);
  auto probed = directory ? directory->probe().stat(client_, parent.path_of(name)) : std::nullopt;
  if (directory && !probed && nodes_.remember_again(*directory)) {
    return Found{directory, directory->cached_file_info()};
  }
  const Outcome<Stat> child = probed ? outcome_of(std::move(*probed), name, {.not_found = ENOENT}) : stat(parent, name);
  if (directory && !child) {
    nodes_.name_is_gone(parent, name);
  }
  return child.map([&](const Stat& each) { return found(parent, name, each, asked); });
}

Outcome<std::vector<Listed>> Names::list(const Node& directory) {
  const std::shared_lock naming(*directory.naming());
  const Path path = directory.path_of("");
  Result<Listing> listing = client_.list(path);
  if (!listing && listing.error().code == ErrorCode::unavailable) {
    // A listing is a session, which the library does not carry over a restart of the server.
    listing = client_.stat(path).and_then([&](const Stat& /*reachable*/) { return client_.list(path); });
  }
  return outcome_of(std::move(listing), directory.name(), {.not_found = ENOENT}).map([&](Listing all) {
    std::vector<Listed> names{{".", directory.number(), S_IFDIR}, {"..", NodeTable::kRoot, S_IFDIR}};
    for (Entry& entry : all.entries) {
      const Key key = is_in_bundle(directory) ? Key{directory.kid(), object_in(directory, entry.name)} : Key{entry.kid};
      names.push_back({std::move(entry.name), nodes_.number_of(key), listed_type(entry.kind)});
    }
    return names;
  });
}

Outcome<Found> Names::make(const Node& parent, std::string_view name,
                           const std::function<Result<Stat>(const Path&)>& making) {
  const std::shared_lock naming(*parent.naming());
  const Clock::time_point asked = Clock::now();
  return checked_path(parent, name)
      .and_then([&](const Path& path) {
        return outcome_of(making(path), name, {ENOENT, EEXIST});
      })
      .map([&](const Stat& made) { return found(parent, name, made, asked); });
}

Outcome<Found> Names::make_file(const Node& parent, std::string_view name) {
  return make(parent, name, [&](const Path& path) { return client_.alloc_region(path); });
}

Outcome<Found> Names::make_directory(const Node& parent, std::string_view name, std::uint32_t mode) {
  return make(parent, name, [&](const Path& path) {
    return client_.mkdir(path).and_then([&](const Stat& made) -> Result<Stat> {
      if (made.metadata.mode == mode) {
        return made;
      }
      const auto described = client_.update(path, Edits().set_metadata("", {ObjectType::folder, mode}));
      return after_commit("it was made", described.and_then([&](Written) { return client_.stat(path); }));
    });
  });
}

Outcome<Found> Names::make_symlink(const Node& parent, std::string_view name, std::string target) {
  Edits edits;
  // An append is the one write that every policy takes.
  edits.append("", std::move(target)).set_metadata("", {ObjectType::symlink, 0777});
  return make(parent, name, [&](const Path& path) {
    return client_.update(path, edits, {.create = Creation{}, .conditions = {{"", Version{}}}}).and_then([&](Written) {
      return after_commit("it was made", client_.stat(path));
    });
  });
}

Outcome<void> Names::remove_with(const Stat& victim, const Step& step) {
  const NodeRef node = nodes_.find(key_of(victim));
  if (!node) {
    return step();
  }
  const Exclusive naming = victim.object.empty() ? Exclusive(*node->naming()) : Exclusive();
  return node->outlive(step).map([&] { nodes_.detach(key_of(victim)); });
}

Outcome<void> Names::remove(Node& parent, std::string_view name, bool directory) {
  if (const Outcome<void> kept = parent.keep_folder(); !kept) {
    return kept;
  }
  const Exclusive bundle = lock_bundle(parent);
  return stat(parent, name).and_then([&](const Stat& victim) {
    return check_type(victim, directory).and_then([&] {
      return remove_with(victim, [&] {
        return outcome_of(client_.remove(parent.path_of(name)), name, {ENOENT, directory ? ENOTEMPTY : EPERM});
      });
    });
  });
}

Outcome<void> Names::move_over(const Stat& source, const Path& from, const Node& new_parent,
                               std::string_view new_name) {
  const bool directory = holds_names(source.kind);
  const Path to = new_parent.path_of(new_name);
  const Step move = [&] {
    return outcome_of(client_.move(from, to), new_name, {ENOENT, directory ? ENOTEMPTY : EPERM});
  };
  const Outcome<Stat> victim = stat(new_parent, new_name);
  if (!victim) {
    return victim.error() == ENOENT ? move() : refuse(victim.error());
  }
  if (key_of(*victim) == key_of(source)) {
    return {};
  }
  return check_type(*victim, directory).and_then([&] {
    if (!directory) {
      return remove_with(*victim, move);
    }
    // To the server, only a file replaces a file.
    const Step clear = [&] { return outcome_of(client_.remove(to), new_name, {ENOENT, ENOTEMPTY}); };
    return remove_with(*victim, clear).and_then([&] {
      // The directory that was there is gone, so this no longer means that nothing was applied.
      return move().map_error([](int number) { return number == EHOSTDOWN ? EIO : number; });
    });
  });
}

Outcome<void> Names::rename(Node& parent, std::string_view name, const Node& new_parent, std::string_view new_name) {
  if ((is_in_bundle(parent) || is_in_bundle(new_parent)) && parent.kid() != new_parent.kid()) {
    return refuse(EXDEV);  // On which mv copies.
  }
  std::shared_lock looking(*parent.naming());
  const Outcome<Stat> source = stat(parent, name);
  looking.unlock();
  // Otherwise other sites would see the new name before what was written under the old one.
  const NodeRef node = source ? nodes_.find(key_of(*source)) : nullptr;
  const Outcome<void> ready = source.and_then([&](const Stat& /*found*/) { return parent.keep_folder(); });
  return ready.and_then([&] { return node ? node->commit() : Outcome<void>(); }).and_then([&] {
    const Exclusive bundle = lock_bundle(parent);
    return move_over(*source, parent.path_of(name), new_parent, new_name).map([&] {
      if (is_in_bundle(parent)) {
        nodes_.move({parent.kid(), object_in(parent, name)}, object_in(new_parent, new_name));
      }
    });
  });
}

}  // namespace khazana::tools::mount

#include <map>
#include <optional>
#include <utility>
#include <vector>

#include "tools/apps/kctl/commands/commands.h"
#include "tools/apps/kctl/commands/failures.h"
#include "tools/apps/kctl/commands/names.h"
#include "tools/apps/kctl/commands/tree_removal.h"
#include "tools/shared/cli/console.h"
#include "tools/shared/cli/in_flight.h"
#include "tools/shared/trees/put_bundle.h"
#include "tools/shared/trees/upload.h"

namespace khazana::tools::kctl {
namespace {

/// A file below this size is one request, and so overlaps with others.
constexpr std::uint64_t kSmallUploadBytes = 4 * limits::kMiB;
constexpr std::size_t kUploadsInFlight = 256;
constexpr std::uint64_t kUploadBytesInFlight = 16 * limits::kMiB;

PutBundleOptions bundle_options(const Arguments& arguments) { return {arguments.delete_others, arguments.priority}; }

/// Stores a local tree as directories and files, each an update of its own. It goes level by level, so that the
/// requests for all the directories of a level overlap. A call fails only if the whole upload must stop.
class DirectoryUpload {
 public:
  DirectoryUpload(const Client& client, const Arguments& arguments, const LocalTree& local, Progress& progress)
      : client_(client), arguments_(arguments), local_(local), progress_(progress) {
    for (const auto& [name, file] : local_.files) {
      names_in_[folder_of(name)].push_back(&name);
    }
    for (const auto& [name, error] : local_.unreadable) {
      names_in_[folder_of(name)].push_back(&name);
    }
  }

  Status run(bool root_exists) {
    Status status;
    for (next_level_ = {{"", {arguments_.path}, root_exists}}; status && !next_level_.empty();) {
      Level level = std::exchange(next_level_, {});
      status = enter_all(level).and_then([&] { return make_way(level); });
      for (auto directory = level.begin(); status && directory != level.end(); ++directory) {
        status = directory->is_entered ? fill(*directory) : Status();
      }
    }
    return failures_.result(writes_.finish(status), "of its names failed; the rest are stored");
  }

 private:
  struct StoredName {
    Kind kind = Kind::file;
    bool is_in_the_way = false;  ///< It is of another kind than the local one, and stays.
  };

  /// A local folder that is stored as a directory.
  struct Directory {
    std::string name;  ///< In the local tree.
    TreePath path;
    bool exists = false;
    bool is_entered = false;
    std::map<std::string, StoredName> stored;  ///< The names that it held before.
  };
  using Level = std::vector<Directory>;

  static std::string folder_of(const std::string& name) { return split_last_name('/' + name).parent.substr(1); }

  Status note(const TreePath& path, const Status& outcome) { return failures_.note(path.shown, outcome); }

  /// Makes each directory, or learns what it holds.
  Status enter_all(Level& level) {
    auto entering = InFlight<Listing>::adaptive(kUploadsInFlight);
    Status status;
    for (auto each = level.begin(); status && each != level.end(); ++each) {
      status = entering.add([&](Callback<Listing> done) { list_or_make(*each, std::move(done)); },
                            [this, each](const Result<Listing>& listing) { return enter(*each, listing); });
    }
    return entering.finish(status);
  }

  void list_or_make(const Directory& directory, Callback<Listing> done) const {
    if (directory.exists) {
      return client_.async().list(directory.path.address, Depth::children, std::move(done));
    }
    client_.async().mkdir(directory.path.for_creation(), [done = std::move(done)](const Result<Stat>& made) {
      done(made.map([](const Stat& stat) { return Listing{stat}; }));
    });
  }

  Status enter(Directory& directory, const Result<Listing>& listing) {
    if (!listing) {
      return directory.name.empty() ? status_of(listing) : note(directory.path, status_of(listing));
    }
    directory.is_entered = true;
    // If a bundle has taken a name on the path meanwhile, the KID is the bundle's.
    if (listing->stat.kind == Kind::directory) {
      directory.path = directory.path.entered(listing->stat.kid);
    }
    for (const Entry& entry : listing->entries) {
      directory.stored[entry.name].kind = entry.kind;
    }
    return {};
  }

  /// Removes or reports the stored names that the local tree lacks, or has as another kind.
  Status make_way(Level& level) {
    TreeRemoval removal(client_, failures_);
    Status status;
    for (Directory& directory : level) {
      for (auto each = directory.stored.begin(); status && each != directory.stored.end(); ++each) {
        status = keep_or_remove(directory, each->first, each->second, removal);
      }
    }
    return removal.finish(status);
  }

  Status keep_or_remove(const Directory& directory, const std::string& last, StoredName& stored, TreeRemoval& removal) {
    const std::string name = directory.name.empty() ? last : directory.name + '/' + last;
    const auto file = local_.files.find(name);
    const bool is_local = file != local_.files.end();
    if (is_local && (file->second.metadata.type == ObjectType::folder) == holds_names(stored.kind)) {
      return {};
    }
    if (arguments_.delete_others && !local_.unreadable.contains(name)) {
      return removal.add(directory.path / last, stored.kind, stored.is_in_the_way);
    }
    if (!is_local) {
      return {};
    }
    stored.is_in_the_way = true;
    return note(directory.path / last,
                fail(ErrorCode::conflict, Reason::wrong_type,
                     "it is stored as a " + to_string(stored.kind) + "; use --delete to replace it"));
  }

  Status fill(const Directory& directory) {
    const std::vector<const std::string*>& names = names_in_[directory.name];
    Status status;
    for (auto name = names.begin(); status && name != names.end(); ++name) {
      status = store(directory, **name);
    }
    return status;
  }

  Status store(const Directory& directory, const std::string& name) {
    const std::string last = name.substr(name.rfind('/') + 1);
    const TreePath path = directory.path / last;
    if (const auto error = local_.unreadable.find(name); error != local_.unreadable.end()) {
      return note(path, fail(error->second));
    }
    const auto found = directory.stored.find(last);
    const StoredName stored = found != directory.stored.end() ? found->second : StoredName();
    if (stored.is_in_the_way) {
      return {};
    }
    const LocalFile& file = local_.files.at(name);
    if (file.metadata.type == ObjectType::symlink) {
      return send(path, file.target, file.metadata);
    }
    if (file.metadata.type == ObjectType::data) {
      return store_file(name, path);
    }
    if (stored.kind == Kind::bundle) {
      return note(path, put_bundle(client_, path.address, local_.subtree(name), bundle_options(arguments_), progress_));
    }
    next_level_.push_back({name, path, stored.kind == Kind::directory});
    return {};
  }

  Status store_file(const std::string& name, const TreePath& path) {
    std::optional<Data> small;
    const Status read = local_.read(name, [&](InputFile& input) {
      if (std::cmp_greater_equal(input.file_info().st_size, kSmallUploadBytes)) {
        return store_large(path, input);
      }
      auto content = input.read(kSmallUploadBytes);
      if (content && content->size() == kSmallUploadBytes) {  // It holds more than its size says.
        input.rewind();
        return store_large(path, input);
      }
      return content.map([&](std::string& bytes) {
        small = {{.metadata = metadata_of(input.file_info())}, std::move(bytes)};
      });
    });
    return small ? send(path, std::move(small->bytes), small->stat.metadata) : note(path, read);
  }

  Status send(const TreePath& path, std::string content, const Metadata& metadata) {
    const std::uint64_t bytes = content.size();
    progress_.advance(bytes);
    Edits edits;
    edits.replace("", std::move(content)).set_metadata("", metadata);
    const WriteOptions options{.create = Creation{}, .priority = arguments_.priority};
    return writes_.add(
        [&](Callback<Written> done) {
          client_.async().update(path.for_creation(), std::move(edits), options, std::move(done));
        },
        [this, path](const Result<Written>& written) { return note(path, status_of(written)); }, bytes);
  }

  Status store_large(const TreePath& path, InputFile& input) {
    auto session = client_.open_region(path.for_creation(), 0, 0, Mode::write,
                                       {.create = Creation{}, .priority = arguments_.priority});
    const Status stored = session ? upload_file(*session, "", input, progress_) : status_of(session);
    return stored.and_then([&] { return status_of(session->close()); });
  }

  const Client& client_;
  const Arguments& arguments_;
  const LocalTree& local_;
  Progress& progress_;
  Failures failures_{client_};
  std::map<std::string, std::vector<const std::string*>> names_in_;  ///< The whole names in each local folder.
  Level next_level_;
  InFlight<Written> writes_ = InFlight<Written>::adaptive(kUploadsInFlight, kUploadBytesInFlight);
};

struct Destination {
  bool exists = true;
  Kind kind = Kind::directory;  ///< If it does not exist, that of the nearest thing above it that does.
};

/// Bisects the path, because going up one name at a time would cost the square of its depth.
Result<Destination> find_destination(const Client& client, const std::string& path) {
  std::vector<std::string> upwards{path};
  for (LastName place = split_last_name(path); !place.name.empty(); place = split_last_name(upwards.back())) {
    upwards.push_back(std::move(place.parent));
  }
  std::optional<Result<Stat>> nearest;
  std::size_t missing = 0;  // So many paths are known to be missing.
  for (std::size_t end = upwards.size(); missing < end;) {
    const std::size_t tried = missing == 0 ? 0 : missing + (end - missing) / 2;
    Result<Stat> stat = client.stat(upwards[tried]);
    if (!stat && stat.error().code == ErrorCode::not_found && tried + 1 < upwards.size()) {
      missing = tried + 1;
    } else {
      nearest = std::move(stat);
      end = tried;
    }
  }
  return nearest->map([&](const Stat& stat) { return Destination{missing == 0, stat.kind}; });
}

}  // namespace

Status run_put_tree(const Client& client, const Arguments& arguments) {
  const auto local = LocalTree::scan(arguments.file);
  const auto destination = local ? find_destination(client, arguments.path) : fail(local.error());
  if (!destination) {
    return fail(destination.error());
  }
  if (!holds_names(destination->kind)) {
    return fail(ErrorCode::conflict, Reason::wrong_type,
                "a file is in the way; -r needs a directory, a bundle or a new path");
  }
  Progress progress(local->total_bytes());
  if (destination->kind == Kind::directory) {
    return DirectoryUpload(client, arguments, *local, progress).run(destination->exists);
  }
  return put_bundle(client, arguments.path, *local, bundle_options(arguments), progress);
}

}  // namespace khazana::tools::kctl

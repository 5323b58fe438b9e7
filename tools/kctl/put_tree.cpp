#include <map>
#include <optional>

#include "tools/cli/console.h"
#include "tools/kctl/commands.h"
#include "tools/kctl/in_flight.h"
#include "tools/kctl/names.h"
#include "tools/kctl/put_bundle.h"

namespace khazana::tools::kctl {
namespace {

/// A file below this size is one request, so kUploadsInFlight of them bound the memory.
constexpr std::uint64_t kSmallUploadBytes = 512 * limits::kKiB;
constexpr std::size_t kUploadsInFlight = 32;

/// Stores a local tree as directories and files, each an update of its own.
class DirectoryUpload {
 public:
  DirectoryUpload(const Client& client, const Arguments& arguments, const LocalTree& local, Progress& progress)
      : client_(client), arguments_(arguments), root_(arguments.path), local_(local), progress_(progress) {}

  Status run(bool root_exists) {
    Status status = enter("", root_exists);
    for (auto file = local_.files.begin(); status && file != local_.files.end(); ++file) {
      status = store(file->first, file->second);
    }
    // Whatever was sent is waited for, so that nothing is left in doubt without a word.
    const Status rest = writes_.finish();
    return status ? rest : status;
  }

 private:
  [[nodiscard]] Path path_of(const std::string& name) const { return name.empty() ? root_ : root_ / name; }

  /// Makes the directory `name`, or learns what it holds.
  Status enter(const std::string& name, bool exists) {
    directories_[name] = {};
    if (!exists) {
      return about(name, status_of(client_.mkdir(path_of(name))));
    }
    const auto listing = about(name, client_.list(path_of(name)));
    if (!listing) {
      return fail(listing.error());
    }
    Status status;
    for (const Entry& entry : listing->entries) {
      status = status.and_then([&] { return keep_or_remove(name, entry); });
    }
    return status;
  }

  Status keep_or_remove(const std::string& directory, const Entry& entry) {
    const std::string name = directory.empty() ? entry.name : directory + '/' + entry.name;
    const auto file = local_.files.find(name);
    const bool is_local = file != local_.files.end();
    if (is_local && (file->second.metadata.type == ObjectType::folder) == holds_names(entry.kind)) {
      directories_[directory][entry.name] = entry.kind;
      return {};
    }
    if (arguments_.delete_others) {
      return about(name, remove_tree(client_, path_of(name), entry.kind));
    }
    if (is_local) {
      return fail(ErrorCode::conflict,
                  in_quotes(name) + " is stored as a " + to_string(entry.kind) + "; use --delete to replace it");
    }
    return {};
  }

  Status store(const std::string& name, const LocalFile& file) {
    const LastName place = split_last_name('/' + name);
    const auto directory = directories_.find(place.parent.substr(1));
    if (directory == directories_.end()) {
      return {};  // It went into a bundle, with its folder.
    }
    if (file.metadata.type != ObjectType::folder) {
      return file.size < kSmallUploadBytes ? store_small(name, file) : store_large(name);
    }
    const auto stored = directory->second.find(place.name);
    if (stored != directory->second.end() && stored->second == Kind::bundle) {
      return about(name, put_bundle(client_, path_of(name), local_.subtree(name), arguments_, progress_));
    }
    return enter(name, stored != directory->second.end());
  }

  Status store_small(const std::string& name, const LocalFile& file) {
    auto content =
        file.metadata.type == ObjectType::symlink
            ? file.target
            : local_.open(name).and_then([](const Descriptor& input) { return input.read(kSmallUploadBytes); });
    if (!content || content->size() == kSmallUploadBytes) {
      return content ? store_large(name) : status_of(content);
    }
    progress_.advance(content->size());
    Edits edits;
    edits.replace("", std::move(*content)).set_metadata("", file.metadata);
    const WriteOptions options{.create = Creation{}, .priority = arguments_.priority};
    return writes_.add(
        [&](Callback<Written> done) {
          client_.async().update(path_of(name), std::move(edits), options, std::move(done));
        },
        [name](const Result<Written>& written) { return about(name, status_of(written)); });
  }

  Status store_large(const std::string& name) {
    auto session =
        client_.open_region(path_of(name), 0, 0, Mode::write, {.create = Creation{}, .priority = arguments_.priority});
    const Status stored = session ? store_object(*session, "", local_, name, progress_) : status_of(session);
    return about(name, stored.and_then([&] { return status_of(session->close()); }));
  }

  const Client& client_;
  const Arguments& arguments_;
  Path root_;
  const LocalTree& local_;
  Progress& progress_;
  /// The local folders that are directories, each with the names that it held before.
  std::map<std::string, std::map<std::string, Kind>> directories_;
  InFlight<Written> writes_{kUploadsInFlight};
};

struct Destination {
  bool exists = true;
  Kind kind = Kind::directory;  ///< If it does not exist, that of the nearest thing above it that does.
};

Result<Destination> find_destination(const Client& client, std::string path) {
  for (bool exists = true;; exists = false) {
    const auto stat = client.stat(path);
    if (stat) {
      return Destination{exists, stat->kind};
    }
    LastName place = split_last_name(path);
    if (stat.error().code != ErrorCode::not_found || place.name.empty()) {
      return fail(stat.error());
    }
    path = std::move(place.parent);
  }
}

}  // namespace

Status run_put_tree(const Client& client, const Arguments& arguments) {
  const auto local = LocalTree::scan(arguments.file);
  const auto destination = local ? find_destination(client, arguments.path) : fail(local.error());
  if (!destination) {
    return fail(destination.error());
  }
  if (!holds_names(destination->kind)) {
    return fail(ErrorCode::conflict, "a file is in the way; -r needs a directory, a bundle or a new path");
  }
  Progress progress(local->total_bytes());
  if (destination->kind == Kind::directory) {
    return DirectoryUpload(client, arguments, *local, progress).run(destination->exists);
  }
  return put_bundle(client, arguments.path, *local, arguments, progress);
}

}  // namespace khazana::tools::kctl

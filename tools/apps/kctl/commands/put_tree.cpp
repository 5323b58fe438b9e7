#include <map>
#include <optional>
#include <set>
#include <utility>

#include "tools/apps/kctl/commands/commands.h"
#include "tools/apps/kctl/commands/failures.h"
#include "tools/apps/kctl/commands/names.h"
#include "tools/shared/cli/console.h"
#include "tools/shared/cli/in_flight.h"
#include "tools/shared/trees/put_bundle.h"
#include "tools/shared/trees/upload.h"

namespace khazana::tools::kctl {
namespace {

/// A file below this size is one request, so kUploadsInFlight of them bound the memory.
constexpr std::uint64_t kSmallUploadBytes = 512 * limits::kKiB;
constexpr std::size_t kUploadsInFlight = 32;

PutBundleOptions bundle_options(const Arguments& arguments) { return {arguments.delete_others, arguments.priority}; }

/// Stores a local tree as directories and files, each an update of its own. A call fails only if the whole upload must
/// stop.
class DirectoryUpload {
 public:
  DirectoryUpload(const Client& client, const Arguments& arguments, const LocalTree& local, Progress& progress)
      : client_(client), arguments_(arguments), root_(arguments.path), local_(local), progress_(progress) {}

  Status run(bool root_exists) {
    Status status = enter("", root_exists);
    for (auto file = local_.files.begin(); status && file != local_.files.end(); ++file) {
      status = store(file->first, file->second);
    }
    for (auto name = local_.unreadable.begin(); status && name != local_.unreadable.end(); ++name) {
      status = directory_of(name->first) != nullptr ? note(name->first, fail(name->second)) : Status();
    }
    const Status rest = writes_.finish();
    return failures_.result(status ? rest : status, "of its names failed; the rest are stored");
  }

 private:
  using Kinds = std::map<std::string, Kind>;

  [[nodiscard]] Path path_of(const std::string& name) const { return name.empty() ? root_ : root_ / name; }

  Status note(const std::string& name, const Status& outcome) { return failures_.note(path_of(name), outcome); }

  /// Null if the folder of `name` has gone into a bundle, or has failed.
  [[nodiscard]] const Kinds* directory_of(const std::string& name) const {
    const auto directory = directories_.find(split_last_name('/' + name).parent.substr(1));
    return directory == directories_.end() ? nullptr : &directory->second;
  }

  /// Makes the directory `name`, or learns what it holds.
  Status enter(const std::string& name, bool exists) {
    const auto listing =
        exists ? client_.list(path_of(name)) : client_.mkdir(path_of(name)).map([](const Stat&) { return Listing(); });
    if (!listing) {
      return name.empty() ? status_of(listing) : note(name, status_of(listing));
    }
    directories_[name] = {};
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
    const std::uint64_t failed_before = failures_.count();
    Status status;
    if (arguments_.delete_others && !local_.unreadable.contains(name)) {
      status = remove_tree(client_, path_of(name), entry.kind, failures_);
    } else if (is_local) {
      status = note(name, fail(ErrorCode::conflict, Reason::wrong_type,
                               "it is stored as a " + to_string(entry.kind) + "; use --delete to replace it"));
    }
    if (failures_.count() > failed_before) {
      in_the_way_.insert(name);
    }
    return status;
  }

  Status store(const std::string& name, const LocalFile& file) {
    const Kinds* directory = directory_of(name);
    if (directory == nullptr || in_the_way_.contains(name)) {
      return {};
    }
    if (file.metadata.type == ObjectType::symlink) {
      return send(name, file.target, file.metadata);
    }
    if (file.metadata.type == ObjectType::data) {
      return store_file(name);
    }
    const auto stored = directory->find(split_last_name('/' + name).name);
    if (stored != directory->end() && stored->second == Kind::bundle) {
      return note(name,
                  put_bundle(client_, path_of(name), local_.subtree(name), bundle_options(arguments_), progress_));
    }
    return enter(name, stored != directory->end());
  }

  Status store_file(const std::string& name) {
    std::optional<Data> small;
    const Status read = local_.read(name, [&](InputFile& input) {
      if (std::cmp_greater_equal(input.file_info().st_size, kSmallUploadBytes)) {
        return store_large(name, input);
      }
      auto content = input.read(kSmallUploadBytes);
      if (content && content->size() == kSmallUploadBytes) {  // It holds more than its size says.
        input.rewind();
        return store_large(name, input);
      }
      return content.map([&](std::string& bytes) {
        small = {{.metadata = metadata_of(input.file_info())}, std::move(bytes)};
      });
    });
    return small ? send(name, std::move(small->bytes), small->stat.metadata) : note(name, read);
  }

  Status send(const std::string& name, std::string content, const Metadata& metadata) {
    progress_.advance(content.size());
    Edits edits;
    edits.replace("", std::move(content)).set_metadata("", metadata);
    const WriteOptions options{.create = Creation{}, .priority = arguments_.priority};
    return writes_.add(
        [&](Callback<Written> done) {
          client_.async().update(path_of(name), std::move(edits), options, std::move(done));
        },
        [this, name](const Result<Written>& written) { return note(name, status_of(written)); });
  }

  Status store_large(const std::string& name, InputFile& input) {
    auto session =
        client_.open_region(path_of(name), 0, 0, Mode::write, {.create = Creation{}, .priority = arguments_.priority});
    const Status stored = session ? upload_file(*session, "", input, progress_) : status_of(session);
    return stored.and_then([&] { return status_of(session->close()); });
  }

  const Client& client_;
  const Arguments& arguments_;
  Path root_;
  const LocalTree& local_;
  Progress& progress_;
  Failures failures_{client_};
  /// The local folders that are directories, each with the names that it held before.
  std::map<std::string, Kinds> directories_;
  std::set<std::string> in_the_way_;  ///< Stored names of another kind, which stay.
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

#include <filesystem>
#include <future>
#include <map>
#include <optional>
#include <set>
#include <utility>
#include <vector>

#include "tools/apps/kctl/commands/commands.h"
#include "tools/apps/kctl/commands/failures.h"
#include "tools/apps/kctl/commands/tree_path.h"
#include "tools/shared/cli/console.h"
#include "tools/shared/cli/in_flight.h"
#include "tools/shared/trees/output_tree.h"
#include "tools/shared/trees/progress.h"

namespace khazana::tools::kctl {
namespace {

/// A listing does not give a file's size, so the first request reads this much of it.
constexpr std::uint64_t kFirstReadBytes = 64 * limits::kKiB;
constexpr std::size_t kDownloadsInFlight = 256;
/// A listing may be large.
constexpr std::size_t kListingsInFlight = 64;
/// A longer file up to this size takes one more request, and so still overlaps with others.
constexpr std::uint64_t kSecondReadBytes = limits::kMiB;
constexpr std::uint64_t kSecondReadBytesInFlight = 16 * limits::kMiB;

/// For the objects of a bundle, whose sizes are known.
constexpr std::uint64_t kObjectPieceBytes = limits::kMiB;
constexpr std::size_t kObjectPiecesInFlight = 1024;
constexpr std::uint64_t kObjectBytesInFlight = 8 * kObjectPieceBytes;

std::string name_in(const std::string& folder, const std::string& name) {
  return folder.empty() ? name : folder + '/' + name;
}

/// Something else may have taken the name since it was listed.
Status check_kind(const Stat& found, bool is_directory) {
  if (holds_names(found.kind) && (found.kind == Kind::directory) == is_directory) {
    return {};
  }
  return fail(ErrorCode::failed, "it changed into a " + to_string(found.kind) + " while the tree was fetched");
}

/// The names in each folder of a bundle that is fetched as `top`, including the folders that names only imply.
std::map<std::string, std::set<std::string>> names_by_folder(const std::string& top,
                                                             const std::vector<Entry>& entries) {
  std::map<std::string, std::set<std::string>> folders{{top, {}}};
  for (const Entry& entry : entries) {
    std::string folder = top;
    for (const auto& part : std::filesystem::path(entry.name)) {
      folders[folder].insert(part);
      folder = name_in(folder, part);
    }
    if (entry.kind == Kind::folder) {
      folders.try_emplace(folder);
    }
  }
  return folders;
}

/// Names are relative to the root, here and in the output. Requests overlap, also so that those which wait for a
/// server that is gone do so together. A call fails only if the whole download must stop.
class TreeDownload {
 public:
  TreeDownload(const Client& client, const Arguments& arguments, OutputTree& output)
      : client_(client), root_(arguments.path), delete_others_(arguments.delete_others), output_(output) {}

  Status run(Kind kind) {
    const Status walked = kind == Kind::directory ? fetch_directories() : fetch_bundle("", root_);
    output_.abandon_file();
    const Status finished = note_all("", output_.finish());
    return failures_.result(walked ? finished : walked, "of its names could not be fetched; the rest are");
  }

 private:
  struct Directory {
    std::string name;
    TreePath path;
  };

  [[nodiscard]] Path path_of(const std::string& name) const { return name.empty() ? root_ : root_ / name; }

  Status note(const std::string& name, const Status& outcome) { return failures_.note(path_of(name), outcome); }

  /// A failure at the root ends the download, since there is nothing else to fetch.
  Status note_folder(const std::string& name, const Error& error) {
    return name.empty() ? fail(error) : note(name, fail(error));
  }

  Status note_all(const std::string& name, const std::vector<Error>& errors) {
    Status status;
    for (const Error& error : errors) {
      status = note(name, fail(error));
    }
    return status;
  }

  /// A stored name displaces a local one only once it has been listed.
  Status start_folder(const std::string& name, const Stat& stat, bool is_directory) {
    notify_if_stale(root_.text(), stat.stale);
    return check_kind(stat, is_directory).and_then([&] { return name.empty() ? Status() : output_.make_folder(name); });
  }

  Status fetch_directories() {
    Status status;
    for (directories_ = {{"", {root_}}}; status && !directories_.empty();) {
      auto listings = InFlight<Listing>::adaptive(kListingsInFlight);
      const std::vector<Directory> level = std::exchange(directories_, {});
      for (auto each = level.begin(); status && each != level.end(); ++each) {
        status = listings.add(
            [&](Callback<Listing> done) { client_.async().list(each->path.address, Depth::children, std::move(done)); },
            [this, each](const Result<Listing>& listing) { return fetch_directory(each->name, each->path, listing); });
      }
      status = status.and_then([&] { return listings.finish(); });
    }
    return status.and_then([&] { return reads_.finish(); }).and_then([&] { return second_reads_.finish(); });
  }

  Status fetch_directory(const std::string& directory, const TreePath& path, const Result<Listing>& listing) {
    if (const Status started = listing ? start_folder(directory, listing->stat, true) : status_of(listing); !started) {
      return note_folder(directory, started.error());
    }
    Status status;
    if (delete_others_) {
      std::set<std::string> names;
      for (const Entry& entry : listing->entries) {
        names.insert(entry.name);
      }
      status = note_all(directory, output_.remove_others(directory, names));
    }
    const TreePath inside = path.entered(listing->stat.kid);
    for (auto entry = listing->entries.begin(); status && entry != listing->entries.end(); ++entry) {
      std::string name = name_in(directory, entry->name);
      if (entry->kind == Kind::directory) {
        directories_.push_back({std::move(name), inside / entry->name});
      } else {
        const Path address = inside.address / entry->name;
        status = holds_names(entry->kind) ? fetch_bundle(name, address) : fetch_file(name, address);
      }
    }
    return status;
  }

  Status fetch_file(const std::string& name, const Path& path) {
    return reads_.add([&](Callback<Data> done) { client_.async().read(path, 0, kFirstReadBytes, std::move(done)); },
                      [this, name, path](const Result<Data>& start) {
                        const std::uint64_t size = start ? start->stat.size : 0;
                        return size > kFirstReadBytes && size <= kSecondReadBytes ? read_again(name, path, size)
                                                                                  : take_file(name, path, start);
                      });
  }

  /// From its start again: the rest alone could belong to a later version.
  Status read_again(const std::string& name, const Path& path, std::uint64_t size) {
    return second_reads_.add([&](Callback<Data> done) { client_.async().read(path, 0, size, std::move(done)); },
                             [this, name, path](const Result<Data>& whole) { return take_file(name, path, whole); },
                             size);
  }

  Status take_file(const std::string& name, const Path& path, const Result<Data>& start) {
    const Status fetched = start.and_then([&](const Data& data) { return finish_file(name, path, data); });
    output_.abandon_file();
    return note(name, fetched);
  }

  Status finish_file(const std::string& name, const Path& path, const Data& start) {
    if (start.bytes.size() >= start.stat.size) {
      return write(name, start);
    }
    return status_of(client_.read_to(path, 0, kToEnd, [&](const Data& piece) { return write(name, piece); }));
  }

  Status fetch_bundle(const std::string& folder, const Path& path) {
    auto session = begin_call<AsyncSession>([&](Callback<AsyncSession> done) {
                     client_.async().open_region(path, 0, 0, Mode::read, {}, std::move(done));
                   }).get();
    const auto list = [&](Callback<std::vector<Entry>> done) { session->list("", Depth::all, std::move(done)); };
    const auto entries = session ? begin_call<std::vector<Entry>>(list).get() : fail(session.error());
    if (const Status started = entries ? start_folder(folder, session->opened().stat, false) : status_of(entries);
        !started) {
      return note_folder(folder, started.error());
    }
    Status status = make_folders(folder, *entries);
    InFlight<Data> pieces(kObjectPiecesInFlight, kObjectBytesInFlight);
    for (auto entry = entries->begin(); status && entry != entries->end(); ++entry) {
      if (entry->kind != Kind::folder) {
        status = fetch_object(*session, name_in(folder, entry->name), *entry, pieces);
      }
    }
    return status.and_then([&] { return pieces.finish(); });
  }

  Status make_folders(const std::string& top, const std::vector<Entry>& entries) {
    Status status;
    std::uint64_t total_bytes = 0;
    for (const Entry& entry : entries) {
      total_bytes += entry.size;
      if (entry.kind == Kind::folder) {
        const std::string name = name_in(top, entry.name);
        status = note(name, output_.make_folder(name, entry.metadata));
      }
    }
    if (top.empty()) {
      progress_.expect(total_bytes);
    }
    if (delete_others_) {
      for (const auto& [folder, names] : names_by_folder(top, entries)) {
        status = note_all(folder, output_.remove_others(folder, names));
      }
    }
    return status;
  }

  Status fetch_object(AsyncSession& session, const std::string& name, const Entry& object, InFlight<Data>& pieces) {
    const auto take = [this, name](const Result<Data>& piece) {
      const Status written =
          failed_object_ == name ? Status() : piece.and_then([&](const Data& data) { return write(name, data); });
      if (!written) {
        output_.abandon_file();
        failed_object_ = name;
      }
      return note(name, written);
    };
    Status status;
    // An empty object has one piece too.
    for (std::uint64_t offset = 0; status && failed_object_ != name && (offset < object.size || offset == 0);
         offset += kObjectPieceBytes) {
      const std::uint64_t length = std::min(kObjectPieceBytes, object.size - offset);
      status = pieces.add([&](Callback<Data> done) { session.read(object.name, offset, length, std::move(done)); },
                          take, length);
    }
    return status;
  }

  Status write(const std::string& name, const Data& piece) {
    notify_if_stale(root_.text(), piece.stat.stale);
    progress_.advance(piece.bytes.size());
    return output_.write(name, piece);
  }

  const Client& client_;
  Path root_;
  bool delete_others_;
  OutputTree& output_;
  Progress progress_;
  Failures failures_{client_};
  std::vector<Directory> directories_;  ///< Those of the next level.
  std::string failed_object_;           ///< The latest, of which more pieces may be on their way.
  InFlight<Data> reads_ = InFlight<Data>::adaptive(kDownloadsInFlight);
  InFlight<Data> second_reads_ = InFlight<Data>::adaptive(kDownloadsInFlight, kSecondReadBytesInFlight);
};

}  // namespace

Status run_get_tree(const Client& client, const Arguments& arguments) {
  const auto stat = client.stat(arguments.path);
  if (!stat) {
    return fail(stat.error());
  }
  if (!holds_names(stat->kind)) {
    return fail(ErrorCode::invalid, "it is not a directory, bundle or folder; get it without -r");
  }
  using FullFolders = OutputTree::FullFolders;
  auto output = OutputTree::create(arguments.file, arguments.delete_others ? FullFolders::removed : FullFolders::kept);
  if (!output) {
    return fail(output.error());
  }
  return TreeDownload(client, arguments, *output).run(stat->kind);
}

}  // namespace khazana::tools::kctl

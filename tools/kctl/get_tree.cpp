#include <fmt/core.h>

#include <span>

#include "tools/cli/console.h"
#include "tools/kctl/commands.h"
#include "tools/kctl/in_flight.h"
#include "tools/kctl/output_tree.h"
#include "tools/kctl/progress.h"

namespace khazana::tools::kctl {
namespace {

/// A file up to this size is one request, so kDownloadsInFlight of them bound the memory.
constexpr std::uint64_t kSmallDownloadBytes = 512 * limits::kKiB;
constexpr std::size_t kDownloadsInFlight = 32;

std::string name_in(const std::string& folder, const std::string& name) {
  return folder.empty() ? name : folder + '/' + name;
}

/// Names are relative to the root, here and in the output.
class TreeDownload {
 public:
  TreeDownload(const Client& client, Path root, OutputTree& output)
      : client_(client), root_(std::move(root)), output_(output) {}

  Status run(Kind kind) {
    Status done =
        fetch_folder("", kind).and_then([&] { return reads_.finish(); }).and_then([&] { return output_.finish(); });
    if (done && unreadable_ > 0) {
      return fail(ErrorCode::failed,
                  fmt::format("{} of its files could not be read; the rest are fetched", unreadable_));
    }
    return done;
  }

 private:
  [[nodiscard]] Path path_of(const std::string& name) const { return name.empty() ? root_ : root_ / name; }

  Status fetch_folder(const std::string& name, Kind kind) {
    return kind == Kind::directory ? fetch_directory(name) : about(name, fetch_bundle(name));
  }

  Status fetch_directory(const std::string& directory) {
    const auto listing = about(directory, client_.list(path_of(directory)));
    if (!listing) {
      return fail(listing.error());
    }
    notify_if_stale(root_.text(), listing->stat.stale);
    for (const Entry& entry : listing->entries) {
      const std::string name = name_in(directory, entry.name);
      Status fetched = holds_names(entry.kind)
                           ? output_.make_folder(name).and_then([&] { return fetch_folder(name, entry.kind); })
                           : fetch_file(name);
      if (!fetched) {
        return fetched;
      }
    }
    return {};
  }

  Status fetch_file(const std::string& name) {
    return reads_.add(
        [&](Callback<Data> done) { client_.async().read(path_of(name), 0, kSmallDownloadBytes, std::move(done)); },
        [this, name](const Result<Data>& start) {
          const Status read = start.and_then([&](const Data& data) { return finish_file(name, data); });
          return skip_if_unreadable(name, read) ? Status() : about(name, read);
        });
  }

  Status finish_file(const std::string& name, const Data& start) {
    if (start.bytes.size() >= start.stat.size) {
      return write(name, start);
    }
    // From its start again: the rest alone could belong to a later version.
    return status_of(client_.read_to(path_of(name), 0, kToEnd, [&](const Data& piece) { return write(name, piece); }));
  }

  Status fetch_bundle(const std::string& folder) {
    auto session = client_.open_region(path_of(folder), 0, 0, Mode::read);
    const auto entries = session ? session->list("", Depth::all) : fail(session.error());
    if (!entries) {
      return fail(entries.error());
    }
    notify_if_stale(root_.text(), session->opened().stat.stale);
    std::vector<Extent> extents;
    std::uint64_t total_bytes = 0;
    for (const Entry& entry : *entries) {
      if (entry.kind != Kind::folder) {
        extents.push_back({entry.name, 0, entry.size});
        total_bytes += entry.size;
      } else if (Status made = output_.make_folder(name_in(folder, entry.name), entry.metadata); !made) {
        return made;
      }
    }
    if (folder.empty()) {
      progress_.expect(total_bytes);
    }
    return fetch_objects(*session, folder, extents);
  }

  Status fetch_objects(Session& session, const std::string& folder, std::span<const Extent> extents) {
    for (;;) {
      std::size_t whole = 0;
      Status read = session.read_each(extents, [&](std::size_t index, const Data& piece) {
        return write(name_in(folder, extents[index].object), piece).map([&] {
          whole = output_.is_inside_file() ? index : index + 1;
        });
      });
      if (whole == extents.size() || !skip_if_unreadable(name_in(folder, extents[whole].object), read)) {
        return read;
      }
      extents = extents.subspan(whole + 1);
    }
  }

  /// Bytes that are damaged or lost must not keep the user from the other files.
  bool skip_if_unreadable(const std::string& name, const Status& read) {
    if (read || read.error().code != ErrorCode::failed || output_failed_) {
      return false;
    }
    output_.abandon_file();
    notify(about(path_of(name).text(), read.error()).message);
    ++unreadable_;
    return true;
  }

  Status write(const std::string& name, const Data& piece) {
    notify_if_stale(root_.text(), piece.stat.stale);
    progress_.advance(piece.bytes.size());
    Status written = output_.write(name, piece);
    output_failed_ = !written;
    return written;
  }

  const Client& client_;
  Path root_;
  OutputTree& output_;
  Progress progress_;
  bool output_failed_ = false;
  std::uint64_t unreadable_ = 0;
  InFlight<Data> reads_{kDownloadsInFlight};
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
  auto output = OutputTree::create(arguments.file);
  if (!output) {
    return fail(output.error());
  }
  return TreeDownload(client, arguments.path, *output).run(stat->kind);
}

}  // namespace khazana::tools::kctl

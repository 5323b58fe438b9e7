#include <fmt/core.h>

#include <utility>

#include "tools/apps/kctl/commands/commands.h"
#include "tools/apps/kctl/commands/failures.h"
#include "tools/apps/kctl/commands/json.h"
#include "tools/shared/cli/console.h"
#include "tools/shared/cli/in_flight.h"

namespace khazana::tools::kctl {
namespace {

constexpr std::size_t kLookupsInFlight = 64;

Entry entry_of(std::string name, const Stat& stat) {
  return {std::move(name), stat.kind, stat.kid, stat.size, stat.version, stat.metadata};
}

std::string mode_letters(const Entry& entry) {
  std::string letters = "-rwxrwxrwx";
  for (std::size_t i = 1; i < letters.size(); ++i) {
    if ((entry.metadata.mode & (01000U >> i)) == 0) {
      letters[i] = '-';
    }
  }
  if (holds_names(entry.kind)) {
    letters.front() = 'd';
  } else if (entry.metadata.type == ObjectType::symlink) {
    letters.front() = 'l';
  }
  return letters;
}

/// What `ls -l` knows of each name.
class LongListing {
 public:
  LongListing(const Client& client, Path path, Listing listing)
      : client_(client),
        path_(std::move(path)),
        listing_(std::move(listing)),
        policies_(listing_.entries.size(), listing_.stat.policy) {}

  /// A directory knows only its regions' names. One that cannot be reached is still listed, as in a shell.
  Status look_up_regions() {
    if (listing_.stat.kind != Kind::directory) {
      return {};
    }
    const std::vector<Entry> entries = std::exchange(listing_.entries, {});
    policies_.clear();
    InFlight<Stat> lookups(kLookupsInFlight);
    Failures failures(client_);
    Status status;
    for (auto entry = entries.begin(); status && entry != entries.end(); ++entry) {
      status = lookups.add(
          [&](Callback<Stat> done) { client_.async().stat(path_ / entry->name, std::move(done)); },
          [&, entry](const Result<Stat>& stat) { return failures.note(path_ / entry->name, take(*entry, stat)); });
    }
    return failures.result(status.and_then([&] { return lookups.finish(); }), "of its names could not be looked up");
  }

  [[nodiscard]] std::string json() const { return json_line(listing_.entries, policies_); }

  [[nodiscard]] std::string table() const {
    std::vector<Row> rows;
    rows.reserve(policies_.size());
    for (std::size_t i = 0; i < policies_.size(); ++i) {
      rows.push_back(row(i));
    }
    return columns(rows);
  }

 private:
  [[nodiscard]] Path path_of(std::size_t index) const {
    return holds_names(listing_.stat.kind) ? path_ / listing_.entries[index].name : path_;
  }

  Status take(const Entry& entry, const Result<Stat>& stat) {
    if (!stat && stat.error().code == ErrorCode::not_found) {
      return {};  // It has been moved or removed since it was listed.
    }
    notify_if_stale(path_.text(), stat && stat->stale);
    listing_.entries.push_back(stat ? entry_of(entry.name, *stat) : entry);
    policies_.push_back(stat ? stat->policy : "");
    return status_of(stat);
  }

  [[nodiscard]] Row row(std::size_t index) const {
    const Entry& entry = listing_.entries[index];
    std::string name = shown(entry.name);
    if (policies_[index].empty()) {
      return {"?", to_string(entry.kind), "?", "?", "?", name};
    }
    if (entry.metadata.type == ObjectType::symlink) {
      const auto target = client_.read(path_of(index), 0, limits::kPathBytes);
      name += " -> " + (target ? shown(target->bytes) : "?");
    }
    const std::string time = entry.metadata.modified == WallTime{} ? "-" : local_time(entry.metadata.modified);
    return {
        mode_letters(entry), to_string(entry.kind), policies_[index], fmt::format("{:>10}", entry.size), time, name};
  }

  const Client& client_;
  Path path_;
  Listing listing_;
  std::vector<std::string> policies_;  ///< One for each entry; empty for a region that could not be reached.
};

std::string name_lines(const std::vector<Entry>& entries) {
  std::string text;
  for (const Entry& entry : entries) {
    text += shown(entry.name) + '\n';
  }
  return text;
}

}  // namespace

Status run_ls(const Client& client, const Arguments& arguments) {
  auto listing = client.list(arguments.path);
  if (!listing) {
    return fail(listing.error());
  }
  notify_if_stale(arguments.path, listing->stat.stale);
  if (!holds_names(listing->stat.kind)) {
    listing->entries.push_back(entry_of(arguments.path, listing->stat));
  }
  if (!arguments.long_format) {
    return print(arguments.json ? json_line(listing->entries) : name_lines(listing->entries));
  }
  LongListing details(client, arguments.path, std::move(*listing));
  const Status looked_up = details.look_up_regions();
  const Status printed = print(arguments.json ? details.json() : details.table());
  return printed ? looked_up : printed;
}

}  // namespace khazana::tools::kctl

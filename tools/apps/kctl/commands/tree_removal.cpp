#include "tools/apps/kctl/commands/tree_removal.h"

#include <utility>

#include "tools/shared/cli/console.h"

namespace khazana::tools::kctl {
namespace {

constexpr std::size_t kRemovalsInFlight = 256;
/// A listing may be large.
constexpr std::size_t kEmptiedAtOnce = 64;

}  // namespace

TreeRemoval::TreeRemoval(const Client& client, Failures& failures)
    : client_(client), failures_(failures), removals_(kRemovalsInFlight) {}

Status TreeRemoval::add(TreePath path, Kind kind, bool& stays) {
  if (kind != Kind::directory) {
    return remove(path, stays);
  }
  levels_.back().push_back({std::move(path), &stays});
  return {};
}

Status TreeRemoval::finish(Status status) {
  while (status && !levels_.back().empty()) {
    Level& level = levels_.back();
    levels_.emplace_back();
    status = empty(level);
  }
  status = removals_.finish(status);
  for (; status && !levels_.empty(); levels_.pop_back()) {
    status = remove_emptied(levels_.back());
  }
  return status;
}

Status TreeRemoval::remove(const TreePath& path, bool& stays) {
  return removals_.add(
      [&](Callback<void> done) { client_.async().remove(path.address, Removal::with_objects, std::move(done)); },
      [this, path, &stays](const Status& removed) { return note(path, removed, stays); });
}

Status TreeRemoval::note(const TreePath& path, const Status& outcome, bool& stays) {
  // Someone else may be removing it too.
  const bool is_gone = outcome || outcome.error().code == ErrorCode::not_found;
  stays = stays || !is_gone;
  return failures_.note(path.shown, is_gone ? Status() : outcome);
}

Status TreeRemoval::empty(Level& level) {
  const auto remove_entries = [this](Directory& directory, const Result<Listing>& listing) {
    if (!listing) {
      return note(directory.path, status_of(listing), directory.stays);
    }
    const TreePath inside = directory.path.entered(listing->stat.kid);
    Status status;
    for (auto entry = listing->entries.begin(); status && entry != listing->entries.end(); ++entry) {
      status = add(inside / entry->name, entry->kind, directory.stays);
    }
    return status;
  };
  auto listings = InFlight<Listing>::adaptive(kEmptiedAtOnce);
  Status status;
  for (auto each = level.begin(); status && each != level.end(); ++each) {
    status = listings.add(
        [&](Callback<Listing> done) { client_.async().list(each->path.address, Depth::children, std::move(done)); },
        [&remove_entries, each](const Result<Listing>& listing) { return remove_entries(*each, listing); });
  }
  return status.and_then([&] { return listings.finish(); });
}

Status TreeRemoval::remove_emptied(Level& level) {
  Status status;
  for (auto each = level.begin(); status && each != level.end(); ++each) {
    if (each->stays) {
      *each->parent_stays = true;
    } else {
      status = remove(each->path, *each->parent_stays);
    }
  }
  return removals_.finish(status);
}

}  // namespace khazana::tools::kctl

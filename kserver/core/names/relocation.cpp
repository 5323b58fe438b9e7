#include "kserver/core/names/relocation.h"

#include <algorithm>
#include <utility>
#include <vector>
#include "schema/rare_path.h"
#include "schema/require.h"
#include "schema/write_errors.h"

namespace khazana::core {
namespace {

/// How long a move or removal waits for another on the same name to finish, before it cancels that one.
constexpr Duration kPendingWait = std::chrono::seconds(1);

/// An entry that has been marked. Whoever else changes it takes over the duty to resolve it.
struct Mark {
  CopyRef directory;
  std::string name;
  Version version;
  std::vector<RegionRef> before;  ///< The reference that was valid before, if any.
  std::vector<RegionRef> after;   ///< The reference that is valid after the commit, if any.
};

Task<> await_resolution(const Found& found, Deadline& deadline) {
  Copy& directory = *found.directory;
  Context& context = directory.context;
  require(found.entry && is_pending(*found.entry), "only a pending entry is waited for");
  const EntryId entry{directory.kid, found.names.front()};
  const Time timeout = context.now() + context.jitter(std::min(kPendingWait, (deadline.at() - context.now()) / 2));
  while (directory.content.find(entry.name).value_or(ObjectInfo{}).version == found.entry->version) {
    if (context.now() >= timeout) {
      co_return co_await resolve_entry(directory.regions, entry, deadline).attempt();
    }
    const Future<bool> changed = directory.changed.next();
    co_await changed.until(timeout);
  }
  co_return {};
}

Task<std::optional<Mark>> mark(const Found* found, std::vector<RegionRef> arriving, Deadline& deadline) {
  if (found == nullptr) {
    co_return std::nullopt;
  }
  Mark made{found->directory, found->names.front(), {}, valid_link(*found), arriving};
  NewEntry entry{arriving, arriving.empty() ? EntryState::leaving : EntryState::arriving, /*quiet=*/true};
  entry.links.insert(entry.links.end(), made.before.begin(), made.before.end());
  made.version = co_await set_entry(*found, std::move(entry), deadline);
  co_return std::optional(std::move(made));
}

Task<> unmark(Mark mark, bool committed) {
  Deadline deadline(mark.directory->context.now(), kBackgroundTimeout);
  if (committed && !mark.after.empty() && !mark.before.empty()) {
    const EntryId entry{mark.directory->kid, mark.name};
    co_await remove_replaced(mark.directory->regions, mark.before.front(), entry, deadline);
  }
  NewEntry entry{.links = committed ? mark.after : mark.before, .quiet = !committed};
  co_await write_entry(*mark.directory, mark.name, mark.version, std::move(entry), deadline);
  co_return {};
}

Task<> unmark_all(std::vector<Mark> marks, bool committed, Future<bool> done) {
  std::vector<Task<>> tasks;
  tasks.reserve(marks.size());
  for (Mark& each : marks) {
    tasks.push_back(unmark(std::move(each), committed));
  }
  for (const Task<>& each : tasks) {
    co_await each.attempt();
  }
  done.set(true);
  co_return {};
}

/// Marks both ends in parallel, and adds to `marks` those that are known to have succeeded.
Task<> mark_ends(const Found* from, const Found* to, RegionRef link, std::vector<Mark>& marks, Deadline& deadline) {
  std::vector<Task<std::optional<Mark>>> tasks;
  tasks.push_back(mark(to, {link}, deadline));
  tasks.push_back(mark(from, {}, deadline));
  Status status;
  for (const Task<std::optional<Mark>>& each : tasks) {
    Result<std::optional<Mark>> made = co_await each.attempt();
    if (made && *made) {
      marks.push_back(std::move(**made));
    } else if (!made && status) {
      status = fail(as_not_applied(made.error()));
    }
  }
  co_return status;
}

}  // namespace

Task<bool> relocate(Copy& region, Place from, const Found* to, const std::function<Task<>()>& commit,
                    Deadline& deadline) {
  const Found source = co_await look_up_entry_of(region, deadline);
  for (const Found* end : {&source, to}) {
    if (end != nullptr && end->entry && is_pending(*end->entry)) {
      rare_path<"names: a move or removal waited for another">();
      Status ended = co_await await_resolution(*end, deadline).attempt();
      co_return std::move(ended).map_error(as_not_applied).map([] { return false; });
    }
  }
  if (region.log.metadata().place != from) {
    co_return false;
  }
  std::vector<Mark> marks;
  const RegionRef link{region.kid, region.log.metadata().kind, region.log.metadata().home, from.serial + 1};
  const Found* named = source.copy.get() == &region ? &source : nullptr;
  Status done = co_await mark_ends(named, to, link, marks, deadline).attempt();
  const bool is_marked = done.has_value();
  if (is_marked) {
    done = co_await commit().attempt();
  }
  if (!done && done.error().code == ErrorCode::unknown) {
    rare_path<"names: a move or removal left its marks behind">();
    co_return fail(done.error());
  }

  // Unmark in a task of its own, since the request's deadline may have passed.
  const Future<bool> unmarked(region.context.scheduler);
  region.context.scheduler.spawn(unmark_all(std::move(marks), done.has_value(), unmarked));
  co_await unmarked.until(deadline.at());
  if (done || done.error().code != ErrorCode::conflict) {
    co_return done.map([] { return true; });
  }
  if (is_marked) {
    co_await region.refresher.refresh(region.context.now(), deadline).attempt();
  }
  co_return !is_marked || region.log.metadata().place != from ? Result<bool>(false) : fail(done.error());
}

}  // namespace khazana::core

#include "kserver/core/names/names.h"

#include <functional>
#include <string_view>
#include <utility>
#include <vector>

#include "khazana/limits.h"

#include "kserver/core/home/preconditions.h"
#include "kserver/core/names/relocation.h"
#include "schema/require.h"
#include "schema/write_errors.h"

namespace khazana::core {
namespace {

/// Roughly what a region with nothing in it takes on disk.
constexpr std::uint64_t kRegionOverheadBytes = 4096;
/// The entry of "/" that is the lock on directory moves. No path can spell this name.
constexpr const char* kMoveLock = "/move";
/// How long a directory move waits for another to finish, before it cancels that one.
constexpr Duration kMoveLockWait = std::chrono::seconds(2);

/// A directory's defaults become the attributes of what is made in it, and the defaults of its new directories.
Settings inherited_from(const Found& where, RegionKind kind) {
  Settings inherited;
  for (const Setting& setting : where.directory ? where.directory->log.metadata().settings : Settings()) {
    if (setting.key.starts_with(kDefaultPrefix)) {
      inherited.push_back(
          {setting.key.substr(kind == RegionKind::directory ? 0 : kDefaultPrefix.size()), setting.value});
    }
  }
  return inherited;
}

tl::unexpected<Error> name_is_busy() {
  return not_written(ErrorCode::unavailable, Reason::concurrent_change, "others kept changing the same names",
                     Advice::try_again);
}

/// Fails unless the region still has the name that it was found by.
Status check_still_there(const Found& found) {
  const bool is_there = found.directory ? is_named(*found.copy, found.directory->kid, found.names.front())
                                        : !found.copy->log.metadata().removed;
  return is_there ? Status() : no_such_name();
}

}  // namespace

void Names::bootstrap_cluster() {
  require(context_.identity.root.empty(), "only a server that is in no cluster bootstraps one");
  context_.identity.root = {context_.random_id(), context_.driver.random()};
  context_.identity.root_home = context_.self();
  context_.save_identity();
  Deadline deadline(context_.now(), kBackgroundTimeout);
  const Task<CopyRef> making = make(context_.identity.root, {.kind = RegionKind::directory}, {}, {}, deadline);
  require(making.done() && regions_.find(context_.identity.root), "the root is made at once");
}

Task<CopyRef> Names::make(Kid kid, const Creation& creation, const Found& where, const Proposal& first,
                          Deadline& deadline) {
  const policies::Module& usual = context_.policies.default_module(creation.kind);
  RegionMetadata metadata{.kind = creation.kind, .settings = {{"policy", usual.attributes.name}}};
  if (creation.kind == RegionKind::directory) {
    // So that a copy which gets cut off has the latest names.
    metadata.settings.push_back({"refresh", "eager"});
  }
  metadata.settings = merge(merge(merge(metadata.settings, creation.fallback), inherited_from(where, creation.kind)),
                            creation.settings);
  const policies::Module* module = module_for(context_.policies, metadata.settings);
  if (module == nullptr || (creation.kind == RegionKind::directory && module != &usual)) {
    co_return fixed_policy();
  }
  co_await check_together(module->attributes, metadata.settings, creation.settings);
  if (where.directory) {
    metadata.place = {where.directory->kid, where.names.front(), 1};
  }
  co_return co_await regions_.create(kid, std::move(metadata), first, deadline).attempt();
}

Task<Found> Names::create(const Target& target, const Creation& creation, Kid kid, const Proposal& first,
                          const OnMissing& on_missing, Deadline& deadline) {
  const FifoLock::Slot slot = creating_.enqueue(kid, context_.scheduler);
  co_await slot.wait();

  Found made;
  made.copy = regions_.find(kid);
  if (target.start.empty() && target.path.empty() && !made.copy) {
    made.copy = co_await make(kid, creation, made, first, deadline);
  }
  // The region has no name, or an earlier call created it and it has since been moved or removed.
  if (made.copy && has_left_its_first_name(*made.copy)) {
    co_return made;
  }
  for (;;) {
    Found found = co_await look_up(regions_, target, Purpose::write, deadline);
    if (found.copy) {
      co_return found;
    }
    co_await on_missing(found);
    Result<bool> has_directory = co_await create_directories(found, deadline).attempt();
    if (!has_directory) {
      co_return fail(as_not_applied(has_directory.error()));
    }
    if (*has_directory) {
      made.copy = co_await create_name(found, creation, kid, first, deadline);
      if (made.copy) {
        co_return made;
      }
    }
  }
}

Task<bool> Names::create_directories(Found& missing, Deadline& deadline) {
  const Creation directory{.kind = RegionKind::directory};
  const Proposal nothing;
  std::vector<std::string> names = std::exchange(missing.names, {});
  missing.names.push_back(names.front());
  for (std::size_t next = 1; next < names.size(); ++next) {
    const Kid kid{context_.random_id(), context_.driver.random()};
    CopyRef made = co_await create_name(missing, directory, kid, nothing, deadline);
    co_await context_.turn.yield();
    if (!made || !made->check_present()) {
      co_return false;
    }
    // The new directory needs no lookup: an entry is written only if its name is still missing.
    missing = {.directory = std::move(made), .names = {std::move(names[next])}};
  }
  co_return true;
}

Task<CopyRef> Names::create_name(const Found& missing, const Creation& creation, Kid kid, const Proposal& first,
                                 Deadline& deadline) {
  require(!missing.copy && missing.directory && missing.names.size() == 1,
          "a missing name has a directory to be made in");
  const CopyRef earlier = regions_.find(kid);
  if (earlier && !is_named(*earlier, missing.directory->kid, missing.names.front())) {
    co_return outcome_unknown(Reason::concurrent_change, "its directory was replaced while it was being made");
  }
  if (!context_.disk.has_room(kRegionOverheadBytes)) {
    co_return disk_full();
  }
  Result<CopyRef> region = earlier;
  if (!earlier) {
    region = co_await make(kid, creation, missing, first, deadline).attempt();
  }
  if (!region) {
    co_return region;
  }
  const Status named = co_await initial_naming_.name_region(*region, missing, !earlier, deadline).attempt();
  if (!named && named.error().code != ErrorCode::conflict) {
    co_return fail(named.error());
  }
  co_return named ? *region : CopyRef();
}

Task<> Names::remove(const Found& found, bool only_if_empty, Requester requester, Deadline& deadline) {
  if (!found.copy) {
    // A pending entry is not listed, and may be about to become a valid name.
    if (!found.entry || found.names.size() != 1 || is_pending(*found.entry)) {
      co_return no_such_name();
    }
    const NewEntry none;
    co_await set_entry(found, none, deadline);
    co_return {};
  }
  Copy& region = *found.copy;
  if (region.kid == context_.identity.root) {
    co_return fail(ErrorCode::invalid, "the root cannot be removed");
  }
  do {
    co_await check_still_there(found);
    Status ready = co_await prepare_removal(region, deadline).attempt();
    co_await std::move(ready).map_error(as_not_applied);
    co_await check_still_there(found);
    const RegionEdit edit{.from = region.log.metadata().place, .remove = true, .only_if_empty = only_if_empty};
    const std::function<Task<>()> commit = [&] { return commit_edit(region, edit, requester, deadline); };
    const bool done = co_await relocate(region, *edit.from, nullptr, commit, deadline);
    if (done) {
      co_return {};
    }
  } while (context_.now() < deadline.at());
  co_return name_is_busy();
}

Task<> Names::prepare_removal(Copy& region, Deadline& deadline) {
  const bool is_directory = region.log.metadata().kind == RegionKind::directory;
  // If the home is known to be unreachable, fail here, before the entry is marked.
  if (is_directory || region.cut_off_since()) {
    co_await region.refresher.refresh(context_.now(), deadline);
  }
  if (!is_directory) {
    co_return {};
  }
  co_await region.wait_for_merge(deadline);
  const std::vector<std::string> suspects = regions_.context().suspects.names_in(region.kid);
  for (std::size_t i = 0; i < suspects.size() && region.log.progress().objects <= suspects.size() - i; ++i) {
    const EntryId entry{region.kid, suspects[i]};
    co_await resolve_entry(regions_, entry, deadline);
  }
  co_return region.log.progress().objects == 0 ? Status()
                                               : fail(ErrorCode::conflict, Reason::not_empty, "it is not empty");
}

Task<> Names::commit_edit(Copy& region, RegionEdit edit, Requester requester, Deadline& deadline) {
  Update update = region.writes.new_update();
  update.head = std::move(edit);
  co_await region.writes.write(std::move(update), requester, deadline);
  co_return {};
}

Task<> Names::move(const Found& from, const Target& new_name, Requester requester, Deadline& deadline) {
  require(from.copy != nullptr, "only a region that was found is moved");
  Copy& region = *from.copy;
  do {
    const Found to = co_await look_up(regions_, new_name, Purpose::rename, deadline);
    if (to.copy == from.copy && to.object.empty()) {
      co_return {};
    }
    co_await check_move(from, to);
    co_await region.refresher.refresh(context_.now(), deadline);
    if (to.copy && to.copy->check_present()) {
      const Status reached = co_await to.copy->refresher.refresh(context_.now(), deadline).attempt();
      if (!reached && reached.error().code != ErrorCode::not_found) {
        co_return reached;
      }
    }
    co_await check_still_there(from);
    require(to.directory && to.names.size() == 1, "a move ends at one name of a directory that exists");
    const Place old_place = region.log.metadata().place;
    const Place place{to.directory->kid, to.names.front(), old_place.serial + 1};
    const RegionEdit edit{.from = old_place, .to = place};
    // Do this before marking the entries, since it can take longer than the sweeper leaves marks alone.
    const CopyRef root = co_await prevent_cycle(region, edit, deadline);
    const std::function<Task<>()> commit = [&] { return commit_move(region, edit, root, requester, deadline); };
    const bool done = co_await relocate(region, old_place, &to, commit, deadline);
    if (done) {
      co_return {};
    }
  } while (context_.now() < deadline.at());
  co_return name_is_busy();
}

Status Names::check_move(const Found& from, const Found& to) const {
  if (from.copy->kid == context_.identity.root) {
    return fail(ErrorCode::invalid, "the root cannot be moved");
  }
  if (!to.object.empty()) {
    return fail(ErrorCode::invalid, "a region cannot be moved into a bundle; copy it with get and put");
  }
  if (!to.copy) {
    return to.names.size() == 1
               ? Status()
               : fail(ErrorCode::not_found, Reason::missing, "the directory to move it to does not exist");
  }
  const bool both_files =
      from.copy->log.metadata().kind == RegionKind::file && to.copy->log.metadata().kind == RegionKind::file;
  return both_files && to.directory
             ? Status()
             : fail(ErrorCode::conflict, Reason::exists, "the new name exists, and only a file replaces a file");
}

Task<CopyRef> Names::prevent_cycle(Copy& region, const RegionEdit& edit, Deadline& deadline) {
  require(edit.from && edit.to, "a move names both its ends");
  if (region.log.metadata().kind != RegionKind::directory || edit.from->directory == edit.to->directory) {
    co_return CopyRef();
  }
  co_await refuse_cycle(region.kid, edit.to->directory, deadline);

  // Two moves that are each harmless can make a cycle together, so check again under the move lock.
  CopyRef root = co_await regions_.open(context_.identity.root, context_.identity.root_home, deadline);
  const RegionRef move{region.kid, RegionKind::directory, region.log.metadata().home, edit.to->serial};
  Status locked = co_await acquire_move_lock(root, move, deadline).attempt();
  co_await std::move(locked).map_error(as_not_applied);
  co_await refuse_cycle(region.kid, edit.to->directory, deadline);
  co_return root;
}

Task<> Names::commit_move(Copy& region, RegionEdit edit, CopyRef root, Requester requester, Deadline& deadline) {
  co_await commit_edit(region, std::move(edit), requester, deadline);
  if (root) {
    const Found lock{.directory = root, .names = {kMoveLock}, .entry = root->content.find(kMoveLock)};
    if (lock.entry && lock.entry->links[0].kid == region.kid) {
      const NewEntry none;
      co_await set_entry(lock, none, deadline).attempt();
    }
  }
  co_return {};
}

Task<> Names::acquire_move_lock(CopyRef root, RegionRef move, Deadline& deadline) {
  const Scope scope{.object = kMoveLock};
  const Time timeout = context_.now() + std::min(kMoveLockWait, (deadline.at() - context_.now()) / 2);
  for (;;) {
    co_await root->host.open(scope, false, deadline);
    Found lock{.directory = root, .names = {kMoveLock}, .entry = root->content.find(kMoveLock)};
    if (lock.entry && lock.entry->links[0].kid == move.kid && lock.entry->links[0].serial <= move.serial) {
      // An earlier try of this move need not be cancelled: only one of the two can commit.
      lock.copy = regions_.find(move.kid);
    } else if (lock.entry && context_.now() < timeout) {
      // Opening wakes the copy, so reopening at every wake-up would spin. Wait for a new version.
      for (const Version seen = root->log.version(); root->log.version() == seen && context_.now() < timeout;) {
        const Future<bool> changed = root->changed.next();
        co_await changed.until(timeout);
      }
      continue;
    }
    NewEntry entry{.links = {move}};
    const Result<Version> locked = co_await set_entry(lock, std::move(entry), deadline).attempt();
    if (locked || locked.error().code != ErrorCode::conflict || context_.now() >= deadline.at()) {
      co_return locked.map([](Version /*version*/) {});
    }
  }
}

Task<> Names::refuse_cycle(Kid moved, Kid destination, Deadline& deadline) {
  for (std::uint64_t depth = 0; destination != context_.identity.root && !destination.empty(); ++depth) {
    if (destination == moved || depth > limits::kPathBytes) {
      co_return fail(ErrorCode::invalid, "a directory cannot be moved into itself");
    }
    const CopyRef directory = co_await regions_.open(destination, ServerId::none, deadline);
    co_await directory->refresher.refresh(context_.now(), deadline);
    destination = directory->log.metadata().place.directory;
    co_await pace_walk(context_);
  }
  co_return {};
}

}  // namespace khazana::core

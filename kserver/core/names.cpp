#include "kserver/core/names.h"

#include <string_view>
#include <utility>
#include <vector>

#include "khazana/limits.h"

#include "kserver/core/preconditions.h"
#include "schema/require.h"

namespace khazana::core {
namespace {

/// Roughly what a region with nothing in it takes on disk.
constexpr std::uint64_t kRegionOverheadBytes = 4096;
/// An entry of "/", under a name that no path has.
constexpr const char* kMoveNote = "/move";
/// How long a move of a directory waits for another to end, before it stops that one.
constexpr Duration kTurnTime = std::chrono::seconds(2);

Target entry_of(const Copy& region) { return {region.ledger.head().place.directory, region.ledger.head().place.name}; }

/// A directory's defaults become the attributes of what is made in it, and the defaults of its new directories.
Settings inherited_from(const Found& where, RegionKind kind) {
  Settings inherited;
  for (const Setting& setting : where.directory ? where.directory->ledger.head().settings : Settings()) {
    if (setting.key.starts_with(kDefaultPrefix)) {
      inherited.push_back(
          {setting.key.substr(kind == RegionKind::directory ? 0 : kDefaultPrefix.size()), setting.value});
    }
  }
  return inherited;
}

Task<Version> edit_head(Copy& copy, HeadEdit edit, Deadline& deadline) {
  Update update = copy.writes.new_update();
  update.head = std::move(edit);
  return copy.writes.write(std::move(update), deadline);
}

/// For a step before the one that commits: whatever became of it, the operation was not applied.
Error not_applied(Error error) {
  error.code = error.code == ErrorCode::unknown ? ErrorCode::unavailable : error.code;
  return error;
}

}  // namespace

void Names::found_cluster() {
  context_.identity.root = {context_.random_id(), context_.driver.random()};
  context_.identity.root_home = context_.self();
  context_.save_identity();
  require(make(context_.identity.root, {.kind = RegionKind::directory}, {}, {}).has_value(), "the root can be made");
}

Result<CopyRef> Names::make(Kid kid, const Creation& creation, const Found& where, const Proposal& first) {
  const policies::Module& usual = context_.policies.default_module();
  Head head{.kind = creation.kind, .settings = {{"policy", usual.attributes.name}}};
  if (creation.kind == RegionKind::directory) {
    // A copy that is cut off then has the latest names to go by.
    head.settings.push_back({"refresh", "eager"});
  }
  head.settings =
      merge(merge(merge(head.settings, creation.fallback), inherited_from(where, creation.kind)), creation.settings);
  const policies::Module* module = module_for(context_.policies, head.settings);
  if (module == nullptr || (creation.kind == RegionKind::directory && module != &usual)) {
    return fixed_policy();
  }
  if (const Status fit = check_together(module->attributes, head.settings, creation.settings); !fit) {
    return fail(fit.error());
  }
  if (where.directory) {
    head.place = {where.directory->kid, where.names.front(), 1};
  }
  return regions_.create(kid, std::move(head), first);
}

Task<Found> Names::create(const Target& target, const Creation& creation, Kid kid, const Proposal& first,
                          Deadline& deadline) {
  const Turnstile::Turn turn = creating_.join(kid, context_.scheduler);
  co_await turn.wait();

  Found made;
  made.copy = regions_.find(kid);
  if (target.start.empty() && target.path.empty() && !made.copy) {
    made.copy = co_await make(kid, creation, made, first);
  }
  // It has no name, or an earlier call made it and it has since been moved or removed.
  if (made.copy && has_left_its_first_name(*made.copy)) {
    co_return made;
  }
  for (;;) {
    Found found = co_await look_up(regions_, target, Purpose::write, deadline);
    if (found.copy) {
      co_return found;
    }
    const bool is_last = found.names.size() == 1;
    const Result<bool> linked = co_await create_next(found, creation, kid, first, deadline).attempt();
    if (!linked) {
      co_return fail(is_last ? linked.error() : not_applied(linked.error()));
    }
    if (*linked && is_last) {
      made.copy = regions_.find(kid);
      co_return made;
    }
  }
}

Task<bool> Names::create_next(const Found& missing, const Creation& creation, Kid kid, const Proposal& first,
                              Deadline& deadline) {
  const bool is_last = missing.names.size() == 1;
  const CopyRef earlier = is_last ? regions_.find(kid) : nullptr;
  if (earlier && !is_named(*earlier, missing.directory->kid, missing.names.front())) {
    co_return fail(ErrorCode::unknown, "outcome unknown: its directory was replaced while it was being made");
  }
  if (!context_.disk.has_room(kRegionOverheadBytes)) {
    co_return disk_full();
  }
  Result<CopyRef> region = earlier;
  if (!earlier) {
    const Kid other{context_.random_id(), context_.driver.random()};
    region = is_last ? make(kid, creation, missing, first) : make(other, {.kind = RegionKind::directory}, missing, {});
  }
  if (!region) {
    co_return fail(region.error());
  }
  Copy& copy = **region;
  std::vector<Link> links{{copy.kid, copy.ledger.head().kind, context_.self(), 1}};
  const Result<Version> linked = co_await set_entry(missing, std::move(links), deadline).attempt();
  if (!linked && linked.error().code != ErrorCode::unknown && !earlier) {
    regions_.discard(copy);
  }
  co_return linked || linked.error().code == ErrorCode::conflict ? Result<bool>(linked.has_value())
                                                                 : fail(linked.error());
}

Task<Version> Names::set_entry(const Found& found, std::vector<Link> links, Deadline& deadline) {
  const ObjectInfo old = found.entry.value_or(ObjectInfo{});
  for (const Link& link : old.links) {
    if (!found.copy || link.kid != found.copy->kid) {
      Status fenced = co_await fence(found, link, deadline).attempt();
      co_await std::move(fenced).map_error(not_applied);
    }
  }
  Update update = found.directory->writes.new_update();
  update.conditions = {{found.names.front(), old.version}};
  update.edits = {{.kind = links.empty() ? EditKind::remove : EditKind::describe,
                   .object = found.names.front(),
                   .metadata = Metadata{.type = ObjectType::entry},
                   .links = std::move(links)}};
  co_return co_await found.directory->writes.write(std::move(update), deadline).attempt();
}

/// A link that is about to be overwritten may belong to a move that has yet to commit. This makes sure it never does.
Task<> Names::fence(const Found& found, Link link, Deadline& deadline) {
  Result<CopyRef> opened = co_await regions_.open(link.kid, link.home, deadline).attempt();
  if (!opened && opened.error().code == ErrorCode::not_found) {
    co_return {};
  }
  const CopyRef region = co_await std::move(opened);
  const Head head = region->ledger.head();
  if (!head.removed && head.place.serial < link.serial) {
    HeadEdit edit{.from = head.place, .to = Place{head.place.directory, head.place.name, link.serial}};
    const Result<Version> fenced = co_await edit_head(*region, std::move(edit), deadline).attempt();
    co_return fenced || fenced.error().code == ErrorCode::not_found ? Status() : fail(fenced.error());
  }
  const bool has_won =
      link.kid == found.entry->links.front().kid && is_named(*region, found.directory->kid, found.names.front());
  co_return has_won ? fail(ErrorCode::conflict, "something was moved there at the same time") : Status();
}

Task<> Names::remove(const Found& found, bool only_if_empty, Requester requester, Deadline& deadline) {
  if (!found.copy) {
    if (!found.entry || found.names.size() != 1) {
      co_return no_such_name();
    }
    co_await set_entry(found, std::vector<Link>(), deadline);
    co_return {};
  }
  if (found.copy->kid == context_.identity.root) {
    co_return fail(ErrorCode::invalid, "the root cannot be removed");
  }
  co_await finish_replacing(found, deadline);
  Update update = found.copy->writes.new_update();
  update.head = {.remove = true, .only_if_empty = only_if_empty};
  if (found.directory) {
    if (!is_named(*found.copy, found.directory->kid, found.names.front())) {
      co_return no_such_name();
    }
    update.head->from = found.copy->ledger.head().place;
  }
  co_await found.copy->writes.write(std::move(update), requester, deadline);

  // It is gone. An entry that stays behind is only a leftover.
  const Target entry = entry_of(*found.copy);
  if (!entry.start.empty()) {
    co_await unlink(entry, found.copy->kid, deadline).attempt();
  }
  co_return {};
}

Task<> Names::finish_replacing(Found found, Deadline& deadline) {
  const Kid kid = found.copy->kid;
  const Target entry = entry_of(*found.copy);
  if (entry.start.empty() || found.copy->ledger.head().kind != RegionKind::file) {
    co_return {};
  }
  if (!found.directory) {
    Result<Found> named = co_await look_up(regions_, entry, Purpose::rename, deadline).attempt();
    if (!named) {
      co_return named.error().code == ErrorCode::not_found ? Status() : fail(named.error());
    }
    found = std::move(*named);
  }
  bool behind = false;
  const std::vector<Link> links = found.entry ? found.entry->links : std::vector<Link>();
  for (const Link& link : links) {
    if (behind) {
      const CopyRef replaced = co_await regions_.open(link.kid, link.home, deadline);
      Status removed = co_await remove_replaced(*replaced, entry.start, entry.path, deadline).attempt();
      co_await std::move(removed).map_error(not_applied);
    }
    behind = behind || link.kid == kid;
  }
  co_return {};
}

Task<> Names::remove_replaced(Copy& region, Kid directory, std::string name, Deadline& deadline) {
  while (is_named(region, directory, name)) {
    HeadEdit edit{.from = region.ledger.head().place, .remove = true};
    const Result<Version> removed = co_await edit_head(region, std::move(edit), deadline).attempt();
    if (!removed && removed.error().code != ErrorCode::conflict && removed.error().code != ErrorCode::not_found) {
      co_return fail(removed.error());
    }
  }
  co_return {};
}

Task<> Names::unlink(const Target& entry, Kid kid, Deadline& deadline) {
  const Found found = co_await look_up(regions_, entry, Purpose::rename, deadline);
  std::vector<Link> links = found.entry ? found.entry->links : std::vector<Link>();
  const bool moved_back = found.copy && found.copy->kid == kid;
  if (!moved_back && std::erase_if(links, [&](const Link& link) { return link.kid == kid; }) > 0) {
    if (found.copy) {
      co_await finish_replacing(found, deadline);
    }
    std::erase_if(links, [&](const Link& link) { return !found.copy || link.kid != found.copy->kid; });
    co_await set_entry(found, std::move(links), deadline);
  }
  co_return {};
}

Task<> Names::move(const Found& from, const Found& to, Requester requester, Deadline& deadline) {
  Copy& region = *from.copy;
  if (to.copy == from.copy && to.object.empty()) {
    co_return {};
  }
  co_await check_move(from, to);
  co_await region.refresher.refresh(context_.now(), deadline);
  co_await finish_replacing(from, deadline);
  if (to.copy) {
    co_await to.copy->refresher.refresh(context_.now(), deadline);
    co_await finish_replacing(to, deadline);
  }
  const Head head = region.ledger.head();
  if (head.removed || (from.directory && !is_named(region, from.directory->kid, from.names.front()))) {
    co_return no_such_name();
  }
  const Place place{to.directory->kid, to.names.front(), head.place.serial + 1};
  if (head.kind == RegionKind::directory) {
    co_await refuse_cycle(region.kid, place.directory, deadline);
  }

  std::vector<Link> links{{region.kid, head.kind, head.home, place.serial}};
  if (to.copy) {
    links.push_back({to.copy->kid, RegionKind::file, to.copy->ledger.head().home, to.copy->ledger.head().place.serial});
  }
  Result<Version> linked = co_await set_entry(to, std::move(links), deadline).attempt();
  co_await std::move(linked).map_error(not_applied);
  const Status moved = co_await commit_move(region, head.place, place, requester, deadline).attempt();

  const Target left = moved ? Target{head.place.directory, head.place.name} : Target{place.directory, place.name};
  if (moved && to.copy) {
    const Target entry{place.directory, place.name};
    const Status replaced = co_await remove_replaced(*to.copy, entry.start, entry.path, deadline).attempt();
    if (replaced) {
      co_await unlink(entry, to.copy->kid, deadline).attempt();
    }
  }
  if (!left.start.empty()) {
    co_await unlink(left, region.kid, deadline).attempt();
  }
  co_return moved;
}

Status Names::check_move(const Found& from, const Found& to) const {
  if (from.copy->kid == context_.identity.root) {
    return fail(ErrorCode::invalid, "the root cannot be moved");
  }
  if (!to.object.empty()) {
    return fail(ErrorCode::invalid, "a region cannot be moved into a bundle; copy it with get and put");
  }
  if (!to.copy) {
    return to.names.size() == 1 ? Status() : fail(ErrorCode::not_found, "the directory to move it to does not exist");
  }
  const bool both_files =
      from.copy->ledger.head().kind == RegionKind::file && to.copy->ledger.head().kind == RegionKind::file;
  return both_files && to.directory ? Status()
                                    : fail(ErrorCode::conflict, "the new name exists, and only a file replaces a file");
}

Task<> Names::commit_move(Copy& region, Place from, Place to, Requester requester, Deadline& deadline) {
  // Two moves that are each harmless can make a cycle together. So they take turns.
  CopyRef root;
  if (region.ledger.head().kind == RegionKind::directory && from.directory != to.directory) {
    root = co_await regions_.open(context_.identity.root, context_.identity.root_home, deadline);

    const Link move{region.kid, RegionKind::directory, region.ledger.head().home, to.serial};
    Status noted = co_await take_turn(root, move, deadline).attempt();
    co_await std::move(noted).map_error(not_applied);
    co_await refuse_cycle(region.kid, to.directory, deadline);
  }
  Update update = region.writes.new_update();
  update.head = {.from = std::move(from), .to = std::move(to)};
  co_await region.writes.write(std::move(update), requester, deadline);
  if (root) {
    const Found note{.directory = root, .names = {kMoveNote}, .entry = root->content.find(kMoveNote)};
    if (note.entry && note.entry->links[0].kid == region.kid) {
      co_await set_entry(note, std::vector<Link>(), deadline).attempt();
    }
  }
  co_return {};
}

Task<> Names::take_turn(CopyRef root, Link move, Deadline& deadline) {
  const Scope scope{.object = kMoveNote};
  const Time patience = context_.now() + std::min(kTurnTime, (deadline.at() - context_.now()) / 2);
  for (;;) {
    co_await root->host.open(scope, false, deadline.at());
    Found note{.directory = root, .names = {kMoveNote}, .entry = root->content.find(kMoveNote)};
    if (note.entry && note.entry->links[0].kid == move.kid && note.entry->links[0].serial == move.serial) {
      note.copy = regions_.find(move.kid);  // An earlier try need not be stopped: only one of the two can commit.
    } else if (note.entry && context_.now() < patience) {
      // Opening wakes the copy, so it must not be done at each waking.
      for (const Version seen = root->ledger.version(); root->ledger.version() == seen && context_.now() < patience;) {
        const Future<bool> changed = root->changed.next();
        co_await changed.until(patience);
      }
      continue;
    }
    const Result<Version> noted = co_await set_entry(note, std::vector<Link>(1, move), deadline).attempt();
    if (noted || noted.error().code != ErrorCode::conflict || context_.now() >= deadline.at()) {
      co_return noted.map([](Version /*version*/) {});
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
    destination = directory->ledger.head().place.directory;
  }
  co_return {};
}

}  // namespace khazana::core

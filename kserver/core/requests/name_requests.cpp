#include <type_traits>
#include <utility>
#include <vector>

#include "kserver/core/names/entries.h"
#include "kserver/core/requests/client.h"
#include "kserver/core/requests/configure.h"
#include "schema/path.h"
#include "schema/write_errors.h"

namespace khazana::core {
namespace {

/// How many objects a move or a removal lists as edits of their own. A larger folder takes one folder edit.
std::size_t most_listed(const Call& call, const Found& found, bool without_folder_edit) {
  // A copy that is cut off can store only a list as a tentative update.
  if (without_folder_edit || (found.copy->attributes().write_back && found.copy->cut_off_since())) {
    return limits::kObjects;
  }
  return std::max<std::size_t>(call.context().options.tuning.draft_objects / 4, 1);
}

bool needs_an_upgrade(const Status& result) { return !result && result.error().reason == Reason::unsupported; }

/// A session on all of the bundle that `found` is in.
Task<std::unique_ptr<OpenSession>> open_bundle(Call& call, Found found) {
  found.object.clear();
  auto open = std::make_unique<OpenSession>(call.context(), std::move(found), RegionKind::bundle);
  co_await open->session.open(kEverything, true, call.deadline);
  co_return open;
}

Task<> commit_edits(Call& call, OpenSession& open, std::vector<Edit> edits, WriteSlot& slot) {
  co_await open.session.write(std::move(edits), "", call.deadline);
  co_await commit(call, open, std::vector<Condition>(), slot);
  co_return {};
}

Task<> commit_folder_edit(Call& call, OpenSession& open, Edit edit, WriteSlot& slot) {
  co_await open.session.write_folder_edit(std::move(edit));
  co_await commit(call, open, std::vector<Condition>(), slot);
  co_return {};
}

Task<reply::Stat> create_object(Call& call, Found found, RegionKind kind, WriteSlot& slot) {
  if (kind == RegionKind::bundle) {
    co_return fail(ErrorCode::invalid, "a bundle cannot be made inside a bundle");
  }
  const std::string object = found.object;
  OpenSession open(call.context(), std::move(found), RegionKind::bundle);
  co_await open.session.open(kEverything, true, call.deadline);
  const Result<reply::Stat> there = co_await open.session.stat(object, call.deadline).attempt();
  if (there) {
    co_return fail(ErrorCode::conflict, Reason::exists, "it already exists");
  }
  if (there.error().reason != Reason::missing) {
    co_return fail(as_not_applied(there.error()));
  }
  const Metadata metadata = kind == RegionKind::directory ? Metadata{ObjectType::folder, 0755} : Metadata{};
  std::vector<Edit> edits{{.kind = EditKind::describe, .metadata = metadata}};
  co_await open.session.write(std::move(edits), "", call.deadline);
  Result<reply::Stat> made = co_await open.session.stat(object, call.deadline).attempt();
  co_await commit(call, open, std::vector<Condition>(), slot);
  co_return made;
}

Task<reply::Stat> create_region(Call& call, request::Create& create, WriteSlot& slot) {
  RegionSettings checked = co_await check_region_settings(call.context(), create.creation.settings);
  RegionSettings fallback = co_await check_region_settings(call.context(), create.creation.fallback);
  const Creation creation{create.creation.kind, std::move(checked.settings), std::move(fallback.settings)};
  Proposal first{{.author = call.context().self(), .written_ns = call.context().driver.wall_clock_ns()}};
  if (checked.size.value_or(0) > 0) {
    if (creation.kind != RegionKind::file) {
      co_return fail(ErrorCode::invalid, "only a file has a size to set");
    }
    first.update.edits = {{.kind = EditKind::resize, .offset = *checked.size}};
  }

  const Names::OnMissing narrow = [&](const Found& missing) { return slot.narrow(create.target, missing); };
  Found found = co_await call.names.create(create.target, creation, call.new_kid(), first, narrow, call.deadline);
  call.note_policy(found.copy);
  if (!found.object.empty()) {
    if (!create.creation.settings.empty()) {
      co_return fail(ErrorCode::invalid, "an object in a bundle has the bundle's attributes");
    }
    co_return co_await create_object(call, std::move(found), creation.kind, slot).attempt();
  }
  if (found.copy->kid != call.new_kid()) {
    co_return fail(ErrorCode::conflict, Reason::exists, "it already exists");
  }
  Session session(call.context(), std::move(found), creation.kind);
  // The region now exists, so this must not fail because another session has since locked or removed it.
  co_return co_await session.stat_unopened(call.deadline).attempt();
}

Task<> remove_objects(Call& call, const Found& found, bool with_objects, bool without_folder_edit, WriteSlot& slot) {
  OpenSession open(call.context(), found, RegionKind::bundle);
  co_await open.session.open(kEverything, true, call.deadline);
  const std::size_t most = with_objects ? most_listed(call, found, without_folder_edit) : 1;
  const std::vector<std::string> names = co_await open.session.names_under(found.object, most, call.deadline);
  if (names.empty()) {
    co_return no_such_name();
  }
  if (names.back() != found.object && !with_objects) {
    co_return fail(ErrorCode::conflict, Reason::not_empty, "it is not empty");
  }
  if (names.size() > most) {
    Edit whole{.kind = EditKind::remove, .object = found.object};
    co_return co_await commit_folder_edit(call, open, std::move(whole), slot).attempt();
  }
  std::vector<Edit> edits;
  edits.reserve(names.size());
  for (const std::string& name : names) {
    edits.push_back({.kind = EditKind::remove, .object = name.substr(found.object.size())});
  }
  co_return co_await commit_edits(call, open, std::move(edits), slot).attempt();
}

Task<> remove_target(Call& call, const request::Remove& remove, WriteSlot& slot) {
  const Found found = co_await look_up(call.regions, remove.target, Purpose::write, call.deadline);
  call.note_policy(found.copy);
  if (found.object.empty()) {
    co_await slot.narrow(remove.target, found);
    const RegionKind kind = found.copy ? found.copy->log.metadata().kind : RegionKind::file;
    const bool only_if_empty = kind == RegionKind::directory || (kind == RegionKind::bundle && !remove.with_objects);
    const Found confirmed = co_await look_up(call.regions, remove.target, Purpose::rename, call.deadline);
    if (confirmed.copy && confirmed.copy != found.copy) {
      co_return not_written(ErrorCode::unavailable, Reason::concurrent_change, "it was replaced at the same time",
                            Advice::try_again);
    }
    co_return co_await call.names.remove(confirmed, only_if_empty, call.requester(), call.deadline).attempt();
  }
  const Status removed = co_await remove_objects(call, found, remove.with_objects, false, slot).attempt();
  if (!needs_an_upgrade(removed)) {
    co_return removed;
  }
  co_return co_await remove_objects(call, found, remove.with_objects, true, slot).attempt();
}

Task<> move_objects(Call& call, const Found& from, const Found& to, bool without_folder_edit, WriteSlot& slot) {
  if (to.copy != from.copy || to.object.empty()) {
    co_return fail(ErrorCode::invalid, "an object can be moved only within its bundle; copy it with get and put");
  }
  if (to.object != from.object && is_within(to.object, from.object)) {
    co_return fail(ErrorCode::invalid, "a folder cannot be moved into itself");
  }
  const std::unique_ptr<OpenSession> open = co_await open_bundle(call, from);
  const reply::Stat source = co_await open->session.stat(from.object, call.deadline);
  const Result<reply::Stat> there = co_await open->session.stat(to.object, call.deadline).attempt();
  if (!there && there.error().reason != Reason::missing) {
    co_return fail(there.error());
  }
  const auto is_folder = [](const reply::Stat& stat) { return stat.info.metadata.type == ObjectType::folder; };
  if (there && to.object != from.object && (is_folder(source) || is_folder(*there))) {
    co_return fail(ErrorCode::conflict, Reason::exists, "the new name exists, and only a file replaces a file");
  }
  const std::size_t most = most_listed(call, from, without_folder_edit);
  const std::vector<std::string> names = co_await open->session.names_under(from.object, most, call.deadline);
  if (names.size() > most) {
    Edit whole{.kind = EditKind::rename, .object = from.object, .to = to.object};
    co_return co_await commit_folder_edit(call, *open, std::move(whole), slot).attempt();
  }
  std::vector<Edit> edits;
  edits.reserve(names.size());
  for (const std::string& name : names) {
    edits.push_back({.kind = EditKind::rename, .object = name, .to = to.object + name.substr(from.object.size())});
  }
  edits.front().lineage = is_folder(source) || edits.size() > 1 ? 0 : source.info.lineage;
  co_return co_await commit_edits(call, *open, std::move(edits), slot).attempt();
}

Task<> move_target(Call& call, const request::Move& move, WriteSlot& slot) {
  Found from = co_await look_up_existing(call.regions, move.from, Purpose::write, call.deadline);
  call.note_policy(from.copy);
  if (!from.object.empty()) {
    const Found to = co_await look_up(call.regions, move.to, Purpose::write, call.deadline);
    const Status moved = co_await move_objects(call, from, to, false, slot).attempt();
    if (!needs_an_upgrade(moved)) {
      co_return moved;
    }
    co_return co_await move_objects(call, from, to, true, slot).attempt();
  }
  co_return co_await call.names.move(from, move.to, call.requester(), call.deadline).attempt();
}

/// Resolves the old entry. Otherwise a copy that has not heard of the change would keep finding its region there.
Task<> clear_old_name(Call& call, const Target& old_name) {
  const Found found = co_await look_up(call.regions, old_name, Purpose::rename, call.deadline);
  if (found.copy || !found.entry || found.names.size() != 1) {
    co_return {};
  }
  const EntryId entry{found.directory->kid, found.names.front()};
  co_return co_await resolve_entry(call.regions, entry, call.deadline).attempt();
}

/// Serves a request that takes `old_name` away. The names may have changed since the first try, so a retry does not
/// repeat the work. It asks for the outcome of that try.
template <class Change>
Served change_name(Call& call, const Change& change, const Target& old_name,
                   Task<> (*work)(Call&, const Change&, WriteSlot&)) {
  // A move changes where paths lead, so it overlaps no other change.
  constexpr bool kIsMove = std::is_same_v<Change, request::Move>;
  WriteSlot slot = call.client.writes.enqueue(call.regions, call.deadline);
  Task<> waiting = kIsMove ? slot.wait_for_all() : slot.wait(old_name);
  co_await std::move(waiting);
  if (!call.region_of_first_try()) {
    const Status done = co_await work(call, change, slot).attempt();
    // The name may be gone because the first try, which was still running, has taken it.
    if (done || done.error().code != ErrorCode::not_found || !call.region_of_first_try()) {
      co_return done ? Result<Reply::Body>(reply::Done{}) : fail(account_for_retry(call, done.error()));
    }
  }
  const Found first{.copy = call.region_of_first_try()};
  if (!kIsMove && first.copy->log.metadata().kind != RegionKind::bundle) {
    co_await slot.narrow(old_name, first);
  }
  co_await first.copy->writes.inquire(call.requester(), call.deadline);
  co_await clear_old_name(call, old_name).attempt();
  co_return reply::Done{};
}

}  // namespace

Served serve(Call& call, request::Create& create) {
  WriteSlot slot = call.client.writes.enqueue(call.regions, call.deadline);
  co_await slot.wait(create.target);
  Result<reply::Stat> stat = co_await create_region(call, create, slot).attempt();
  co_return stat ? Result<Reply::Body>(std::move(*stat)) : fail(account_for_retry(call, stat.error()));
}

Served serve(Call& call, request::Remove& remove) { return change_name(call, remove, remove.target, remove_target); }

Served serve(Call& call, request::Move& move) { return change_name(call, move, move.from, move_target); }

}  // namespace khazana::core

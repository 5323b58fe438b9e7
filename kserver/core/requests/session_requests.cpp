#include <fmt/core.h>

#include <algorithm>
#include <utility>

#include "khazana/limits.h"
#include "kserver/core/requests/client.h"
#include "kserver/core/requests/configure.h"
#include "kserver/core/storage/pieces.h"
#include "schema/rare_path.h"
#include "schema/require.h"
#include "schema/write_errors.h"

namespace khazana::core {
namespace {

using SessionRef = std::shared_ptr<OpenSession>;

tl::unexpected<Error> session_ended() {
  return not_written(ErrorCode::unavailable, Reason::session_ended, "the session has ended");
}

tl::unexpected<Error> not_a_file() { return fail(ErrorCode::conflict, Reason::wrong_type, "it is not a file"); }

Result<Range> read_range(std::uint64_t offset, std::uint64_t length) {
  if (length > limits::kReadBytes) {
    return fail(ErrorCode::invalid, Reason::limit_reached,
                fmt::format("one request reads at most {}", format_size(limits::kReadBytes)));
  }
  offset = std::min(offset, limits::kRegionBytes);
  return Range{offset, offset + length};
}

Result<SessionRef> find_session(const Call& call, SessionId id) {
  const auto found = call.client.sessions.find(id);
  if (found == call.client.sessions.end()) {
    return session_ended();
  }
  found->second->session.keep_alive();
  call.note_policy(found->second->session.found().copy);
  return found->second;
}

void end_session(const Call& call, SessionId id) {
  if (const auto session = call.client.sessions.extract(id)) {
    session.mapped()->ended = true;
  }
}

Task<> add_edits(Call& call, Session& session, std::vector<Edit> edits, std::string_view data) {
  if (!session.is_for_writing()) {
    co_return fail(ErrorCode::invalid, "the session was opened for reading");
  }
  co_return co_await session.write(std::move(edits), data, call.deadline).attempt();
}

Result<Settings> settings_for_write(const Call& call, const Settings& settings) {
  return check_region_settings(call.context(), settings).and_then([](RegionSettings checked) -> Result<Settings> {
    if (checked.size) {
      return fail(ErrorCode::invalid, "a write cannot also set size; create the file with it first");
    }
    return std::move(checked.settings);
  });
}

Task<SessionRef> start_session(Call& call, const Target& target, Purpose purpose, std::optional<Creation> creation) {
  if (creation) {
    creation->settings = co_await settings_for_write(call, creation->settings);
    creation->fallback = co_await settings_for_write(call, creation->fallback);
  }
  Found found = co_await look_up(call.regions, target, purpose, call.deadline);
  call.note_policy(found.copy);
  if (!found.copy && !creation) {
    co_return no_such_name();
  }
  auto open =
      std::make_shared<OpenSession>(call.context(), std::move(found), creation ? creation->kind : RegionKind::file);
  open->target = target;
  open->creation = std::move(creation);
  co_return open;
}

/// Queues behind the client's earlier reads of the region, if its policy keeps reads in order.
FifoLock::Slot enqueue_read(const Call& call, const Session& session) {
  const CopyRef& copy = session.found().copy;
  return copy && copy->policy().keeps_reads_in_order() ? call.client.reads.enqueue(copy->kid, call.context().scheduler)
                                                       : FifoLock::Slot();
}

Task<> wait_for_slot(const Call& call, const Session& session, const FifoLock::Slot& slot) {
  if (slot.is_queued()) {
    co_await session.found().copy->wait_for(slot.reached(), call.deadline, true);
  }
  co_return {};
}

/// Opens a session and reads the start of `range`. If the version being read disappears, it starts again, since the
/// client has seen nothing yet.
Task<SessionRef> open_and_read(Call& call, const request::Open& request, reply::Opened& opened) {
  const bool write = request.mode == OpenMode::write;
  const Range first = co_await read_range(request.range.begin, request.read_length);
  for (;;) {
    SessionRef open =
        co_await start_session(call, request.target, write ? Purpose::write : Purpose::read, request.create);
    Session& session = open->session;
    session.set_priority(request.priority);
    if (request.create && first.empty()) {
      session.allow_blind_write();
    }
    const FifoLock::Slot slot = write || first.empty() ? FifoLock::Slot() : enqueue_read(call, session);
    co_await wait_for_slot(call, session, slot);
    Task<> opening = session.open(request.range, write, call.deadline);
    std::optional<Task<>> fetching;
    if (!opening.done()) {
      fetching.emplace(session.found().copy->read_ahead.expect(session.found().object, overlap(first, request.range)));
    }
    co_await std::move(opening);
    Result<reply::Stat> stat = co_await session.stat(session.found().object, call.deadline).attempt();
    if (!stat && !(write && (stat.error().reason == Reason::missing || session.is_blind()))) {
      co_return fail(stat.error());
    }
    opened.exists = stat && session.found().copy;
    opened.data.stat = stat ? std::move(*stat) : session.stat_of_region();
    auto pieces = co_await session.read(session.found().object, overlap(first, request.range), call.deadline).attempt();
    if (pieces || pieces.error().code != ErrorCode::not_found) {
      opened.data.bytes = concatenate(co_await std::move(pieces));
      co_return open;
    }
    const CopyRef copy = session.found().copy;
    fetching.reset();
    open.reset();
    co_await copy->refresher.refresh(call.context().now(), call.deadline);
  }
}

Task<reply::Written> create_with(Call& call, OpenSession& open, const Proposal& proposal, WriteSlot& slot,
                                 Found& instead) {
  require(open.creation.has_value(), "only a session that may create its region is opened without one");
  const auto needs_something = [](const Condition& each) { return each.version.number != 0; };
  if (std::ranges::any_of(proposal.update.conditions, needs_something)) {
    co_return not_written(ErrorCode::conflict, Reason::missing, "it does not exist");
  }
  const Names::OnMissing narrow = [&](const Found& missing) { return slot.narrow(open.target, missing); };
  Result<Found> found =
      co_await call.names.create(open.target, *open.creation, call.new_kid(), proposal, narrow, call.deadline)
          .attempt();
  if (!found) {
    co_return fail(account_for_retry(call, found.error()));
  }
  instead = std::move(*found);
  call.note_policy(instead.copy);
  co_return reply::Written{instead.copy->kid, instead.copy->log.version()};
}

Task<reply::Written> submit(Call& call, Session& session, Proposal proposal, Attempt attempt, WriteSlot& slot) {
  const CopyRef copy = session.found().copy;
  require(copy != nullptr, "an update is submitted to a region that exists");
  Update& update = proposal.update;
  // Nothing to submit: the update is empty, or the first try created the region with this update in it.
  if (copy->kid == call.new_kid() || (update.edits.empty() && update.conditions.empty() && !update.head)) {
    co_return reply::Written{copy->kid, copy->log.version()};
  }
  update.request = {call.client.id, call.request.number};
  update.answered_below = call.request.answered_below;
  // A session with guards may hold a token that an earlier write is waiting for, so it must not queue behind that.
  update.in_line = update.guards.empty();
  attempt.by_path = session.found().directory != nullptr;
  // A conditional write or a folder edit waits for the home, so a later write-back write would overtake it. A folder
  // edit may also have to be made again as a list.
  const bool blocks_later_writes =
      (!update.conditions.empty() && copy->attributes().write_back) || has_folder_edit(update);
  Task<Version> writing = copy->writes.write(std::move(proposal), session.end(), attempt, call.deadline);
  if (!blocks_later_writes) {
    slot.leave();
  }
  const Version version = co_await std::move(writing);
  co_return reply::Written{copy->kid, version};
}

Task<reply::Written> inquire_at(Call& call, CopyRef copy, WriteSlot& slot) {
  rare_path<"requests: a retry asked what became of its first try">();
  Task<Version> inquiry = copy->writes.inquire(call.requester(), call.deadline);
  slot.leave();
  const Version version = co_await std::move(inquiry);
  co_return reply::Written{copy->kid, version};
}

/// The region that an earlier try created and named, if it has since been moved or removed.
CopyRef made_and_gone(const Call& call) {
  const CopyRef made = call.request.retry ? call.regions.find(call.new_kid()) : nullptr;
  return made && has_left_its_first_name(*made) ? made : nullptr;
}

/// Finds the outcome of a Close whose session was lost with its connection.
Task<reply::Written> inquire(Call& call, const Target& target, WriteSlot& slot) {
  if (CopyRef first = call.region_of_first_try()) {
    co_return co_await inquire_at(call, std::move(first), slot).attempt();
  }
  Result<Found> found = co_await look_up(call.regions, target, Purpose::write, call.deadline).attempt();
  if (found && !found->copy) {
    found = no_such_name();
  }
  // The first try may have made the region, and its name may still be on its way.
  if (const CopyRef made = call.regions.find(call.new_kid())) {
    if (made_and_gone(call) || (found && found->copy == made)) {
      co_return reply::Written{made->kid, made->log.version()};
    }
    found = fail(ErrorCode::unavailable, Reason::connection_lost, "a connection broke while it was being made");
  }
  if (!found) {
    co_return fail(account_for_retry(call, found.error()));
  }
  // The first try may be about to write. Bind the request to one region, so that both tries go to the same home.
  const Update asked{.request = call.requester().request, .answered_below = call.request.answered_below};
  const bool is_first = call.context().dedup.bind(asked, found->copy->kid);
  CopyRef region = is_first ? found->copy : call.region_of_first_try();
  if (!region) {
    co_return name_has_changed();
  }
  co_return co_await inquire_at(call, std::move(region), slot).attempt();
}

}  // namespace

Error account_for_retry(const Call& call, Error error) {
  if (call.request.retry && error.code != ErrorCode::invalid && error.code != ErrorCode::unknown) {
    return as_unknown(error, "a connection broke, and now: ");
  }
  return error;
}

Task<reply::Written> commit(Call& call, OpenSession& open, std::vector<Condition> conditions, WriteSlot& slot) {
  const Attempt attempt{.resent = call.request.retry};
  Proposal proposal = co_await open.session.finish(conditions);
  if (open.session.found().copy) {
    co_return co_await submit(call, open.session, std::move(proposal), attempt, slot).attempt();
  }
  Found found;
  const reply::Written created = co_await create_with(call, open, proposal, slot, found);
  if (created.kid == call.new_kid()) {
    co_return created;
  }
  Session late(call.context(), std::move(found), RegionKind::file);
  co_await late.adopt(open.session);
  proposal = co_await late.finish(std::move(conditions));
  co_return co_await submit(call, late, std::move(proposal), attempt, slot).attempt();
}

Served serve(Call& call, request::Look& look) {
  const request::Open request{.target = std::move(look.target)};
  reply::Opened opened;
  co_await open_and_read(call, request, opened);
  co_return std::move(opened.data.stat);
}

Served serve(Call& call, request::Get& get) {
  const Range range = co_await read_range(get.offset, get.length);
  const request::Open request{
      std::move(get.target), OpenMode::read, {range.begin, std::max(range.end, range.begin + 1)}, {}, get.length};
  reply::Opened opened;
  co_await open_and_read(call, request, opened);
  if (opened.data.stat.info.metadata.type == ObjectType::folder) {
    co_return not_a_file();
  }
  co_return std::move(opened.data);
}

Served serve(Call& call, request::Put& put) {
  WriteSlot slot = call.client.writes.enqueue(call.regions, call.deadline);
  co_await slot.wait(put.target);
  if (const CopyRef made = made_and_gone(call)) {
    co_return reply::Written{made->kid, made->log.version()};
  }
  Result<SessionRef> open = co_await start_session(call, put.target, Purpose::write, put.create).attempt();
  if (CopyRef first = call.region_of_first_try(); first && !(open && (*open)->session.found().copy == first)) {
    const reply::Written earlier = co_await inquire_at(call, std::move(first), slot);
    co_return earlier;
  }
  Status written = open.map([](const SessionRef& /*session*/) {});
  if (open) {
    (*open)->session.set_priority(put.priority);
    (*open)->session.allow_blind_write();
    written = co_await (*open)->session.write(std::move(put.edits), put.data, call.deadline).attempt();
  }
  put.data = Bytes();
  if (!written) {
    co_return fail(account_for_retry(call, written.error()));
  }
  const reply::Written done = co_await commit(call, **open, std::move(put.conditions), slot);
  co_return done;
}

Served serve(Call& call, request::Open& open) {
  if (call.client.sessions.size() >= limits::kSessionsPerClient) {
    co_return fail(ErrorCode::invalid, Reason::limit_reached,
                   fmt::format("a client has at most {} sessions open", limits::kSessionsPerClient));
  }
  if (open.range.empty() || (open.create && open.mode != OpenMode::write)) {
    co_return fail(ErrorCode::invalid,
                   "a session needs a range with something in it, and to create, must be for writing");
  }
  reply::Opened opened;
  SessionRef session = co_await open_and_read(call, open, opened);
  if (open.only_to_read &&
      open.range.begin + opened.data.bytes.size() >= std::min(open.range.end, opened.data.stat.info.size)) {
    co_return std::move(opened);
  }
  if (opened.exists && opened.data.stat.kind == RegionKind::directory) {
    co_await session->session.confirm_names(call.deadline);
    opened.data.stat = co_await session->session.stat("", call.deadline);
  }
  opened.session = SessionId{++call.context().last_id};
  if (!call.client.closed) {
    call.client.sessions[opened.session] = std::move(session);
  }
  co_return std::move(opened);
}

Served serve(Call& call, request::Read& read) {
  const SessionRef open = co_await find_session(call, read.session);
  Session& session = open->session;
  const Range range = co_await read_range(read.offset, read.length);
  FifoLock::Slot slot = open->requests.enqueue(call.context().scheduler);
  co_await slot.wait();
  if (open->ended) {
    co_return session_ended();
  }
  std::string object = session.found().object;
  if (!range.empty() || !read.object.empty()) {
    object = co_await session.reach(read.object, range.empty() ? kEverything : range, range.empty(), call.deadline);
  }
  reply::Data data;
  data.stat = co_await session.stat(object, call.deadline);
  if (!range.empty() && data.stat.info.metadata.type == ObjectType::folder) {
    co_return not_a_file();
  }
  const Task<std::vector<peer::Piece>> reading = session.read(object, range, call.deadline);
  // A session's reads share one snapshot, so they can fetch in parallel. Only their replies wait in order.
  const FifoLock::Slot answering = enqueue_read(call, session);
  slot.leave();
  Result<std::vector<peer::Piece>> pieces = co_await reading.attempt();
  co_await wait_for_slot(call, session, answering);
  if (!pieces && pieces.error().code == ErrorCode::not_found) {
    session.found().copy->refresher.seek(call.context().now());
    co_return try_again(Reason::version_gone, "it changed while a link was down, and the version being read is gone");
  }
  data.bytes = concatenate(co_await std::move(pieces));
  co_return std::move(data);
}

Served serve(Call& call, request::List& list) {
  const SessionRef open = co_await find_session(call, list.session);
  const FifoLock::Slot slot = open->requests.enqueue(call.context().scheduler);
  co_await slot.wait();
  if (open->ended) {
    co_return session_ended();
  }
  const std::string folder = co_await open->session.reach(list.folder, kEverything, true, call.deadline);
  const reply::Stat stat = co_await open->session.stat(folder, call.deadline);
  if (stat.info.metadata.type != ObjectType::folder) {
    co_return fail(ErrorCode::conflict, Reason::wrong_type, "it is not a directory, a bundle or a folder");
  }
  reply::Listing listing = co_await open->session.list(folder, list.recursive, list.resume, call.deadline);
  co_return std::move(listing);
}

Served serve(Call& call, request::Stage& stage) {
  const SessionRef open = co_await find_session(call, stage.session);
  const FifoLock::Slot slot = open->requests.enqueue(call.context().scheduler);
  co_await slot.wait();
  if (open->ended) {
    co_return session_ended();
  }
  const Status written = co_await add_edits(call, open->session, std::move(stage.edits), stage.data).attempt();
  if (!written) {
    end_session(call, stage.session);
  }
  co_return written.map([]() -> Reply::Body { return reply::Done{}; });
}

Served serve(Call& call, request::Close& close) {
  const Result<SessionRef> open = find_session(call, close.session);
  if (!open && !call.request.retry) {
    co_return session_ended();
  }
  WriteSlot slot = call.client.writes.enqueue(call.regions, call.deadline);
  if (!open) {
    co_await slot.wait_for_all();
    const reply::Written found = co_await inquire(call, close.target, slot);
    co_return found;
  }
  const FifoLock::Slot last = (*open)->requests.enqueue(call.context().scheduler);
  co_await last.wait();
  if ((*open)->ended) {
    co_return session_ended();
  }
  end_session(call, close.session);
  if (!close.edits.empty() || !close.data.empty()) {
    co_await add_edits(call, (*open)->session, std::move(close.edits), close.data);
    close.data = Bytes();
  }
  const CopyRef& region = (*open)->session.found().copy;
  const Target target = region ? Target{region->kid} : (*open)->target;
  co_await slot.wait(target);
  const reply::Written done = co_await commit(call, **open, std::move(close.conditions), slot);
  co_return done;
}

Served serve(Call& call, request::Abort& abort) {
  end_session(call, abort.session);
  call.context().backups.end(call.client.connection, abort.session);
  co_return reply::Done{};
}

}  // namespace khazana::core

#include "kserver/core/requests/session.h"

#include <algorithm>
#include <utility>

#include "kserver/core/names/listing.h"
#include "kserver/core/storage/pieces.h"
#include "kserver/core/transfer/sliced_read.h"
#include "schema/path.h"
#include "schema/rare_path.h"
#include "schema/require.h"
#include "schema/write_errors.h"

namespace khazana::core {
namespace {

constexpr std::size_t kObjectsAtOnce = 2048;
/// How often a listing starts again because regions in the directory were renamed meanwhile.
constexpr int kMostSnapshots = 4;
/// How long a write that need not wait for the home waits for a name, besides a few round trips.
constexpr Duration kPatienceForNames = std::chrono::milliseconds(500);

/// A client must not take a version that is gone for a name that does not exist.
template <class T>
Result<T> for_client(Result<T> result) {
  if (is_version_gone(result)) {
    return try_again(Reason::version_gone, "it has changed, and the names of the version being read are gone");
  }
  return result;
}

ObjectInfo folder_info(Version version) { return {.version = version, .metadata = {ObjectType::folder, 0755}}; }

/// Gives one piece for each slice, so that many tiny runs take little memory.
Task<std::vector<peer::Piece>> read_joined(Copy& copy, Reading reading, std::string object, Range range,
                                           Deadline& deadline) {
  std::vector<peer::Piece> joined;
  const TakePieces take = [&](std::vector<peer::Piece> pieces) {
    const Range whole{pieces.front().range.begin, pieces.back().range.end};
    joined.push_back({.range = whole, .bytes = concatenate(std::move(pieces))});
    return true;
  };
  co_await read_in_slices(copy, copy.pages, reading.snapshot, reading.view(), std::move(object), range, take, deadline);
  co_return joined;
}

}  // namespace

Session::Session(Context& context, Found found, RegionKind kind)
    : context_(context), found_(std::move(found)), kind_(found_.copy ? found_.copy->log.metadata().kind : kind) {
  edits_.proposal().update = found_.copy ? found_.copy->writes.new_update() : Update{.author = context.self()};
}

Task<> Session::open(Range range, bool write, Deadline& deadline) {
  write_ = write;
  declared_ = range;
  if (!found_.copy) {
    co_return {};
  }
  Copy& copy = *found_.copy;
  if (copy.attributes().publish.lazy) {
    copy.anti_entropy.publish();
  }
  const bool below = kind_ != RegionKind::file && (range == kEverything || found_.object.empty());
  const Scope scope{found_.object, below ? kEverything : range, below};
  for (;;) {
    Admitted admitted = co_await admit(scope, write, deadline);
    if (!write) {
      copy.apply_queue.apply_if_it_serves(found_.object, range);
    }
    co_await copy.check_present();
    edits_.proposal().update.policy = copy.attributes().policy;
    confined_ = admitted.admission.confined;
    stale_ = admitted.admission.stale || found_.stale;
    take_snapshot();
    permit_ = write ? std::move(admitted.permit) : Permit();
    admitted.permit = Permit();
    Status fetched;
    if (copy.log.progress().partial_catalog) {
      const std::function<Task<>(Deadline&)> fetch = [this](Deadline& limit) { return fetch_target(limit); };
      fetched = co_await check_or_go_blind(fetch, deadline).attempt();
    }
    if (!is_version_gone(fetched)) {
      co_await std::move(fetched);
      break;
    }
    // The client has seen nothing yet, so the session can start again.
    permit_ = Permit();
    co_await copy.refresher.refresh(context_.now(), deadline);
  }
  if (confined_) {
    read_set_.add(scope, reading_, write_, context_.options.tuning.draft_objects);
  }
  co_return {};
}

Task<> Session::fetch_target(Deadline& deadline) {
  const Result<reply::Stat> target = co_await stat(found_.object, deadline).attempt();
  co_return target || target.error().reason == Reason::missing ? Status() : fail(target.error());
}

Task<> Session::check_or_go_blind(std::function<Task<>(Deadline&)> check, Deadline& deadline) {
  const Copy& copy = *found_.copy;
  if (!may_go_blind_ || !copy.log.progress().partial_catalog || confined_ || !copy.attributes().write_back) {
    co_return co_await check(deadline).attempt();
  }
  const Time now = context_.now();
  Duration patience = kPatienceForNames + copy.round_trip_to(copy.tree.parent()) * 4;
  if (copy.tree.parent() == ServerId::none) {
    // A copy that has just been loaded has no parent either.
    patience = std::max(copy.cut_off_since().value_or(now) + kTimeToRecover - now, Duration::zero());
  }
  Deadline brief(now, std::min(patience, (deadline.at() - now) / 2), [&] { deadline.extend_from(context_.now()); });
  const Status checked = co_await check(brief).attempt();
  if (checked || checked.error().code != ErrorCode::unavailable || is_version_gone(checked)) {
    co_return checked;
  }
  rare_path<"session: a writer went on without its target's name">();
  blind_ = stale_ = true;
  co_return {};
}

Task<> Session::confirm_names(Deadline& deadline) {
  for (int snapshots = 1;; ++snapshots) {
    // The suspect entries of a large commit are noted as it is merged.
    co_await found_.copy->wait_for_merge(deadline);
    own_ = std::make_unique<Layer>(reading_.view());
    const Confirmed confirmed = co_await core::confirm_names(*found_.copy, *own_, deadline);
    if (!confirmed.outdated || write_ || stale_ || snapshots == kMostSnapshots) {
      stale_ = stale_ || confirmed.stale || confirmed.outdated;
      co_return {};
    }
    co_await open(declared_, false, deadline);
  }
}

Task<Admitted> Session::admit(const Scope& scope, bool write, Deadline& deadline) {
  Copy& copy = *found_.copy;
  for (;;) {
    const Time until = deadline.at();
    Result<Admitted> admitted = co_await copy.host.open(scope, write, deadline).attempt();
    if (admitted || (copy.unapplied.batches.empty() && !copy.sequencer.is_busy())) {
      co_return std::move(admitted);
    }
    // Keep waiting while a long catch-up or a large commit makes progress. Another task that shares the deadline may
    // have extended it.
    deadline.extend_from(copy.last_progress());
    if (deadline.at() <= until) {
      co_return std::move(admitted);
    }
  }
}

void Session::take_snapshot() {
  require(found_.copy != nullptr, "only a region that exists has a snapshot");
  own_.reset();
  reading_ = found_.copy->reading();
  Update& update = edits_.proposal().update;
  update.base = reading_.snapshot->version();
  update.seen = found_.copy->tentative.seen_under(found_.copy->attributes().policy);
}

void Session::keep_alive() {
  if (permit_.ticket() != policies::Ticket::none) {
    found_.copy->policy().on_activity(permit_.ticket());
  }
}

Task<std::string> Session::reach(std::string_view relative, Range range, bool below, Deadline& deadline) {
  std::string object = co_await object_name(kind_, found_.object, relative);
  Scope scope{object, range, below && kind_ != RegionKind::file};
  if (!confined_ || read_set_.covers(scope)) {
    co_return object;
  }
  require(found_.copy != nullptr, "only a policy confines a session");
  scope = read_set_.scope_to_add(std::move(scope));

  // Two sessions that waited while they held permits could wait for each other.
  Task<Admitted> opening = found_.copy->host.open(scope, false, deadline);
  if (!opening.done()) {
    permit_ = Permit();
  }
  const Admitted admitted = co_await std::move(opening);
  if (write_ && admitted.admission.stale) {
    // The home's check would miss a write that another copy has acknowledged, and has not yet published.
    co_return fail(found_.copy->timed_out());
  }
  stale_ = stale_ || admitted.admission.stale;
  if (const Reading now = found_.copy->reading(); has_changed(scope, reading_, now)) {
    // The session can move to the present state, if everything that it has read so far is the same there.
    if (!read_set_.is_unchanged(reading_, now)) {
      co_return try_again(Reason::concurrent_change, "another session changed what this one had read");
    }
    rare_path<"session: it moved to a later snapshot">();
    take_snapshot();
  }
  if (found_.copy->log.progress().partial_catalog) {
    co_await find(object, deadline);
  }
  read_set_.add(scope, reading_, write_, context_.options.tuning.draft_objects);
  co_return object;
}

const View& Session::view() {
  const View& base = reading_.snapshot ? reading_.view() : no_objects();
  if (!own_ && has_edits()) {
    own_ = std::make_unique<Layer>(base);
    own_->apply(edits_.proposal().update, edits_.proposal().payload);
  }
  return own_ ? *own_ : base;
}

reply::Stat Session::stat_of_region() const {
  if (!found_.copy) {
    return {.kind = kind_};
  }
  const Copy& copy = *found_.copy;
  return {.kid = copy.kid,
          .kind = kind_,
          .object = found_.object,
          .policy = copy.attributes().policy,
          .home = context_.peers.name_of(copy.log.metadata().home),
          .region_version = reading_.snapshot ? reading_.snapshot->version() : copy.log.version(),
          .stale = stale_,
          .traits = copy.host.traits()};
}

Task<std::optional<ObjectInfo>> Session::find(std::string object, Deadline& deadline) {
  std::optional<ObjectInfo> info = view().find(object);
  if (!is_unknown(info)) {
    co_return info;
  }
  if (blind_) {
    co_return fail(found_.copy->timed_out());
  }
  // The layers on the snapshot may have been built on this object, or on one that they renamed, while it was unknown.
  CatalogFetcher& catalog = found_.copy->catalog;
  std::vector<std::string> names(1, object);
  for (const Edit& edit : edits_.proposal().update.edits) {
    if (edit.kind == EditKind::rename) {
      names.push_back(edit.object);
    }
  }
  for (std::string& name : names) {
    const Status fetched = co_await catalog.fetch_name(reading_.snapshot, std::move(name), deadline).attempt();
    co_await for_client(fetched);
  }
  own_.reset();
  info = view().find(object);
  if (!is_unknown(info)) {
    co_return info;
  }
  co_await catalog.fetch_for_tentative(deadline);
  co_return for_client<std::optional<ObjectInfo>>(version_gone());
}

Task<Listing> Session::scan(std::string from, std::size_t limit, CatalogFetcher::Need need, Deadline& deadline) {
  if (!found_.copy) {
    co_return view().scan(from, limit);
  }
  if (blind_ && !reading_.snapshot->knows(from)) {
    co_return fail(found_.copy->timed_out());
  }
  Result<Listing> scanned =
      co_await found_.copy->catalog.scan(reading_.snapshot, view(), std::move(from), limit, std::move(need), deadline)
          .attempt();
  Listing listing = co_await for_client(std::move(scanned));
  std::vector<NamedObject> objects;
  for (NamedObject& object : listing.objects) {
    std::optional<ObjectInfo> info = std::move(object.info);
    if (is_unknown(info)) {
      info = co_await find(object.name, deadline);
    }
    if (info) {
      objects.push_back({std::move(object.name), std::move(*info)});
    }
  }
  co_return Listing{std::move(objects), std::move(listing.end)};
}

Task<reply::Stat> Session::stat_unopened(Deadline& deadline) {
  take_snapshot();
  return stat("", deadline);
}

Task<reply::Stat> Session::stat(std::string object, Deadline& deadline) {
  reply::Stat stat = stat_of_region();
  stat.tentative = touches(reading_.tentative.get(), {.object = object, .below = kind_ != RegionKind::file});
  stat.object = object;
  if (kind_ != RegionKind::file && object.empty()) {
    stat.info = folder_info(stat.region_version);
    if (found_.copy) {
      const CommitLog& log = found_.copy->log;
      if (!log.size()) {
        co_await found_.copy->catalog.size_now(deadline);
      }
      stat.info.size = log.size().value().bytes;
      stat.info.metadata = log.metadata().mode_and_time.value_or(stat.info.metadata);
      stat.info.metadata.modified_ns =
          log.metadata().described == log.version().number ? stat.info.metadata.modified_ns : 0;
    }
    co_return stat;
  }
  std::optional<ObjectInfo> info = view().find(object);
  if (is_unknown(info)) {
    info = co_await find(object, deadline);
  }
  if (info || kind_ == RegionKind::file) {
    stat.info = std::move(info).value_or(ObjectInfo{});
    co_return stat;
  }
  if (kind_ == RegionKind::bundle) {
    const std::vector<std::string> inside = co_await names_under(std::move(object), 0, deadline);
    if (!inside.empty()) {
      stat.info = folder_info(stat.region_version);
      co_return stat;
    }
  }
  co_return no_such_name();
}

Task<std::vector<peer::Piece>> Session::read(const std::string& object, Range range, Deadline& deadline) {
  const Range within = overlap(range, {0, view().find(object).value_or(ObjectInfo{}).size});
  if (found_.copy) {
    Copy& copy = *found_.copy;
    // The session's own writes may change while a read waits, so their runs are taken at once.
    const bool is_sliced = !own_ && within.length() > context_.options.tuning.slice_work;
    const Task<std::vector<peer::Piece>> reading =
        is_sliced ? read_joined(copy, reading_, object, within, deadline)
                  : copy.pages.read(reading_.snapshot, view().runs(object, within), deadline);
    if (range.begin == 0 && !range.empty()) {
      copy.popularity.on_read(object);
    }
    // A session that declared only this read is likely to be followed by another.
    const bool one_shot = range == declared_;
    copy.read_ahead.on_read(reading_.snapshot, object, range, one_shot ? kEnd : declared_.end, one_shot && confined_);
    co_return co_await reading.attempt();
  }
  std::vector<peer::Piece> pieces;
  for (Run& run : view().runs(object, within)) {
    std::optional<peer::Piece> piece = to_piece(object, std::move(run));
    if (!piece) {
      co_return damaged_data();
    }
    pieces.push_back(std::move(*piece));
  }
  co_return pieces;
}

Task<reply::Listing> Session::list(std::string folder, bool recursive, std::string resume, Deadline& deadline) {
  const CatalogFetcher::Need need{.many = true, .shallow = recursive ? std::nullopt : std::optional(folder)};
  NameRange left = names_in(folder);
  const std::size_t prefix = left.begin.size();
  left.begin = std::max(left.begin, resume);
  reply::Listing listing;
  for (std::size_t limit = 1; left.begin < left.end;) {
    Listing part = co_await scan(left.begin, limit, need, deadline);
    part.cut_at(left.end);
    limit = std::min(limit * 8, kObjectsAtOnce / 4);
    for (NamedObject& object : part.objects) {
      if (object.name < left.begin || is_internal(object.name)) {
        continue;
      }
      if (listing.objects.size() >= kObjectsAtOnce) {
        listing.resume = std::move(object.name);
        co_return listing;
      }
      const std::size_t slash = recursive ? std::string::npos : object.name.find('/', prefix);
      if (slash == std::string::npos) {
        listing.objects.push_back({object.name.substr(prefix), std::move(object.info)});
        continue;
      }
      const std::string inner = object.name.substr(0, slash);
      const std::optional<ObjectInfo> described = co_await find(inner, deadline);
      if (!described) {
        listing.objects.push_back({inner.substr(prefix), folder_info(stat_of_region().region_version)});
      }
      left.begin = names_in(inner).end;
      limit = 1;
    }
    left.begin = std::max(left.begin, part.end);
  }
  co_return listing;
}

Task<std::vector<std::string>> Session::names_under(std::string object, std::size_t most, Deadline& deadline) {
  std::vector<std::string> names;
  const std::optional<ObjectInfo> info = co_await find(object, deadline);
  if (info) {
    names.push_back(object);
  }
  NameRange left = names_in(object);
  for (std::size_t limit = 1; left.begin < left.end && names.size() <= most; limit = context_.content_services.step()) {
    const CatalogFetcher::Need need{.many = limit > 1};
    Listing part = co_await scan(left.begin, limit, need, deadline);
    part.cut_at(left.end);
    left.begin = std::move(part.end);
    for (NamedObject& each : part.objects) {
      names.push_back(std::move(each.name));
    }
  }
  co_return names;
}

bool Session::writes_target(const Edit& edit) const {
  return kind_ == RegionKind::bundle && found_.copy && edit.object == found_.object && edit.kind != EditKind::remove &&
         edit.kind != EditKind::rename && !(edit.metadata && edit.metadata->type == ObjectType::folder);
}

Task<> Session::refuse_folders(Deadline& deadline) {
  CatalogFetcher& catalog = found_.copy->catalog;
  const std::optional<ObjectInfo> info = co_await catalog.find_now(found_.object, deadline);
  bool is_folder = info && info->metadata.type == ObjectType::folder;
  if (!info) {
    is_folder = co_await catalog.is_folder_now(found_.object, deadline);
  }
  if (is_folder) {
    co_return fail(ErrorCode::conflict, Reason::wrong_type, "it is a folder");
  }
  const std::vector<std::string_view> folders = info ? std::vector<std::string_view>() : folders_of(found_.object);
  for (const std::string_view folder : folders) {
    const std::optional<ObjectInfo> above = co_await catalog.find_now(std::string(folder), deadline);
    if (above && above->metadata.type != ObjectType::folder) {
      co_return fail(ErrorCode::conflict, Reason::wrong_type, in_quotes(folder) + " is not a folder");
    }
  }
  co_return {};
}

bool Session::describes_the_region(const std::vector<Edit>& edits) const {
  if (kind_ == RegionKind::file || !found_.copy || !found_.object.empty() || edits.size() != 1) {
    return false;
  }
  const Edit& edit = edits.front();
  return edit.kind == EditKind::describe && edit.object.empty() && edit.metadata &&
         edit.metadata->type == ObjectType::folder;
}

Task<> Session::write(std::vector<Edit> edits, std::string_view data, Deadline& deadline) {
  if (describes_the_region(edits) && data.empty()) {
    Metadata metadata = *edits.front().metadata;
    metadata.modified_ns = metadata.modified_ns != 0 ? metadata.modified_ns : context_.driver.wall_clock_ns();
    edits_.proposal().update.head = RegionEdit{.metadata = metadata};
    co_return {};
  }
  const bool is_first = !has_edits();
  std::uint64_t length = 0;
  for (Edit& edit : edits) {
    co_await edits_.add(kind_, found_.object, edit);
    length += edit.length;
    context_.turn.charge();
    if (edits.size() > context_.content_services.step() && context_.turn.is_spent()) {
      co_await context_.turn.yield();
    }
  }
  co_await edits_.add_data(context_, length, data);
  // Only the target is checked: a session that writes a whole tree is trusted to know its shape.
  if (is_first && !blind_ && !edits.empty() && writes_target(edits.front())) {
    const std::function<Task<>(Deadline&)> check = [this](Deadline& limit) { return refuse_folders(limit); };
    const Status fits = co_await check_or_go_blind(check, deadline).attempt();
    if (!fits) {
      co_return fail(as_not_applied(fits.error()));
    }
  }
  if (own_) {
    own_->apply_last(edits_.proposal().update, edits_.proposal().payload, edits);
  }
  // So that a long stream is refused at its start, and not at its end.
  co_return found_.copy ? found_.copy->policy().permits(Update{.edits = std::move(edits)}) : Status();
}

Status Session::write_folder_edit(Edit edit) {
  edit.below = true;
  edits_.proposal().update.edits.push_back(std::move(edit));
  return found_.copy->policy().permits(edits_.proposal().update);
}

Status Session::adopt(Session& other) {
  if (kind_ != other.kind_ && !(kind_ == RegionKind::bundle && !found_.object.empty())) {
    return fail(ErrorCode::conflict, Reason::concurrent_change,
                "something else was made under that name at the same time");
  }
  Proposal& theirs = other.edits_.proposal();
  Proposal& own = edits_.proposal();
  own.payload = theirs.payload;
  own.update.edits = theirs.update.edits;
  own.update.priority = theirs.update.priority;
  // Its author saw none of what is there.
  own.update.base = {};
  own.update.seen.clear();
  for (Edit& edit : own.update.edits) {
    edit.object = join_names(found_.object, edit.object);
    edit.to = edit.kind == EditKind::rename ? join_names(found_.object, edit.to) : "";
  }
  return {};
}

Permit Session::end() {
  own_.reset();
  reading_ = {};
  return std::move(permit_);
}

Result<Proposal> Session::finish(std::vector<Condition> conditions) {
  for (Condition& condition : conditions) {
    Result<std::string> object = object_name(kind_, found_.object, condition.object);
    if (!object) {
      return fail(object.error());
    }
    condition.object = std::move(*object);
    if (Status fits = edits_.charge(condition.object.size()); !fits) {
      return fail(fits.error());
    }
  }
  Proposal proposal = edits_.proposal();
  proposal.update.conditions = std::move(conditions);
  proposal.update.guards = read_set_.guards();
  if (blind_) {
    proposal.update.base = {};  // Its author has not seen what it overwrites.
  }
  proposal.update.written_ns = context_.driver.wall_clock_ns();
  return proposal;
}

}  // namespace khazana::core

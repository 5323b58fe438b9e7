#include "kserver/core/requests/session.h"

#include <algorithm>
#include <utility>

#include "kserver/core/names/listing.h"
#include "kserver/core/storage/pieces.h"
#include "schema/path.h"
#include "schema/rare_path.h"
#include "schema/require.h"
#include "schema/write_errors.h"

namespace khazana::core {
namespace {

constexpr std::size_t kObjectsAtOnce = 2048;
/// How often a listing starts again because regions in the directory were renamed meanwhile.
constexpr int kMostSnapshots = 4;

ObjectInfo folder_info(Version version) { return {.version = version, .metadata = {ObjectType::folder, 0755}}; }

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
  Admitted admitted = co_await admit(scope, write, deadline);
  if (!write) {
    copy.apply_queue.apply_if_it_serves(found_.object, range);
  }
  co_await copy.check_present();
  edits_.proposal().update.policy = copy.attributes().policy;
  confined_ = admitted.admission.confined;
  stale_ = admitted.admission.stale || found_.stale;
  take_snapshot();
  if (confined_) {
    read_set_.add(scope, reading_, write_);
  }
  if (write) {
    permit_ = std::move(admitted.permit);
  }
  co_return {};
}

Task<> Session::confirm_names(Deadline& deadline) {
  for (int snapshots = 1;; ++snapshots) {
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
    if (admitted || copy.unapplied.batches.empty()) {
      co_return std::move(admitted);
    }
    // Keep waiting while a long catch-up makes progress. Another task that shares the deadline may have extended it.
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
  update.seen = found_.copy->tentative.vector().ids();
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
  read_set_.add(scope, reading_, write_);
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

Result<reply::Stat> Session::stat_unopened() {
  take_snapshot();
  return stat("");
}

Result<reply::Stat> Session::stat(const std::string& object) {
  reply::Stat stat = stat_of_region();
  stat.object = object;
  stat.tentative = touches(reading_.tentative.get(), {.object = object, .below = kind_ != RegionKind::file});
  if (kind_ != RegionKind::file && object.empty()) {
    stat.info = folder_info(stat.region_version);
    if (found_.copy) {
      const CommitLog& log = found_.copy->log;
      stat.info.size = log.progress().total_bytes;
      stat.info.metadata = log.metadata().mode_and_time.value_or(stat.info.metadata);
      stat.info.metadata.modified_ns =
          log.metadata().described == log.version().number ? stat.info.metadata.modified_ns : 0;
    }
  } else if (std::optional<ObjectInfo> info = view().find(object)) {
    stat.info = std::move(*info);
  } else if (kind_ == RegionKind::bundle && view().is_folder(object)) {
    stat.info = folder_info(stat.region_version);
  } else if (kind_ != RegionKind::file) {
    return no_such_name();
  }
  return stat;
}

Task<std::vector<peer::Piece>> Session::read(const std::string& object, Range range, Deadline& deadline) {
  std::vector<Run> runs = view().runs(object, overlap(range, {0, view().find(object).value_or(ObjectInfo{}).size}));
  if (found_.copy) {
    Copy& copy = *found_.copy;
    const Task<std::vector<peer::Piece>> reading = copy.pages.read(reading_.snapshot, std::move(runs), deadline);
    if (range.begin == 0 && !range.empty()) {
      copy.popularity.on_read(object);
    }
    // A session that declared only this read is likely to be followed by another.
    const bool one_shot = range == declared_;
    copy.read_ahead.on_read(reading_.snapshot, object, range, one_shot ? kEnd : declared_.end, one_shot && confined_);
    co_return co_await reading.attempt();
  }
  std::vector<peer::Piece> pieces;
  for (Run& run : runs) {
    std::optional<peer::Piece> piece = to_piece(object, std::move(run));
    if (!piece) {
      co_return damaged_data();
    }
    pieces.push_back(std::move(*piece));
  }
  co_return pieces;
}

reply::Listing Session::list(const std::string& folder, bool recursive, const std::string& resume) {
  const std::string prefix = folder.empty() ? folder : folder + '/';
  reply::Listing listing;
  std::string from = std::max(prefix, resume);
  for (bool skipped = true; skipped && listing.resume.empty();) {
    skipped = false;
    view().for_each_from(from, [&](NamedObject object) {
      if (!object.name.starts_with(prefix)) {
        return false;
      }
      if (is_internal(object.name)) {
        return true;
      }
      if (listing.objects.size() >= kObjectsAtOnce) {
        listing.resume = std::move(object.name);
        return false;
      }
      const std::size_t slash = recursive ? std::string::npos : object.name.find('/', prefix.size());
      if (slash == std::string::npos) {
        listing.objects.push_back({object.name.substr(prefix.size()), std::move(object.info)});
        return true;
      }
      const std::string inner = object.name.substr(0, slash);
      if (!view().find(inner)) {
        listing.objects.push_back({inner.substr(prefix.size()), folder_info(stat_of_region().region_version)});
      }
      from = inner + '0';  // The first name after all that are in it.
      skipped = true;
      return false;
    });
  }
  return listing;
}

Status Session::refuse_folders(const std::vector<Edit>& edits) {
  // Only the target is checked: a session that writes a whole tree is trusted to know its shape.
  const auto writes_target = [&](const Edit& edit) {
    return edit.object == found_.object && edit.kind != EditKind::remove && edit.kind != EditKind::rename &&
           !(edit.metadata && edit.metadata->type == ObjectType::folder);
  };
  if (kind_ != RegionKind::bundle || !found_.copy || edits.empty() || !writes_target(edits.front())) {
    return {};
  }
  const Reading now = found_.copy->reading();
  const std::optional<ObjectInfo> info = now.view().find(found_.object);
  if (info ? info->metadata.type == ObjectType::folder : now.view().is_folder(found_.object)) {
    return fail(ErrorCode::conflict, Reason::wrong_type, "it is a folder");
  }
  for (const std::string_view folder : info ? std::vector<std::string_view>() : folders_of(found_.object)) {
    if (const auto above = now.view().find(std::string(folder)); above && above->metadata.type != ObjectType::folder) {
      return fail(ErrorCode::conflict, Reason::wrong_type, in_quotes(folder) + " is not a folder");
    }
  }
  return {};
}

bool Session::describes_the_region(const std::vector<Edit>& edits) const {
  if (kind_ == RegionKind::file || !found_.copy || !found_.object.empty() || edits.size() != 1) {
    return false;
  }
  const Edit& edit = edits.front();
  return edit.kind == EditKind::describe && edit.object.empty() && edit.metadata &&
         edit.metadata->type == ObjectType::folder;
}

Status Session::write(std::vector<Edit> edits, std::string_view data) {
  if (describes_the_region(edits) && data.empty()) {
    Metadata metadata = *edits.front().metadata;
    metadata.modified_ns = metadata.modified_ns != 0 ? metadata.modified_ns : context_.driver.wall_clock_ns();
    edits_.proposal().update.head = RegionEdit{.metadata = metadata};
    return {};
  }
  const bool is_first = !has_edits();
  Status added = edits_.add(context_, kind_, found_.object, edits, data);
  if (added && is_first) {
    added = refuse_folders(edits);
  }
  if (added && found_.copy) {
    // So that a long stream is refused at its start, and not at its end.
    added = found_.copy->policy().permits(Update{.edits = edits});
  }
  if (added && own_) {
    own_->apply_last(edits_.proposal().update, edits_.proposal().payload, edits);
  }
  return added;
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
  proposal.update.written_ns = context_.driver.wall_clock_ns();
  return proposal;
}

}  // namespace khazana::core

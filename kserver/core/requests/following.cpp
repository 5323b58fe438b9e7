#include "kserver/core/requests/following.h"

#include <algorithm>
#include <utility>
#include <vector>

#include "kserver/core/requests/records_reader.h"
#include "kserver/core/requests/session.h"
#include "kserver/core/storage/entry_state.h"
#include "schema/path.h"

namespace khazana::core {
namespace {

/// How long changes are still pushed to the copy after a request ends. A follower asks again well within this.
constexpr Duration kListenTime = std::chrono::seconds(2);
constexpr std::uint64_t kChangeBytesAtOnce = 1 << 20;

/// Subscribes the copy to changes for as long as this object lives.
class Listening {
 public:
  Listening(Copy& copy, bool wanted) : copy_(wanted ? &copy : nullptr) {
    if (copy_ != nullptr) {
      copy_->refresh_schedule.add_listener();
    }
  }
  Listening(const Listening&) = delete;
  Listening& operator=(const Listening&) = delete;
  ~Listening() {
    if (copy_ != nullptr) {
      copy_->refresh_schedule.remove_listener(copy_->context.now() + kListenTime);
    }
  }

 private:
  Copy* copy_;
};

/// Waits for something to happen to the copy. Returns false at the deadline.
Task<bool> wait_for_news(Copy& copy, Deadline& deadline) {
  const Future<bool> changed = copy.changed.next();
  const std::optional<bool> news = co_await changed.until(deadline.at());
  co_return news.has_value();
}

class ChangeFinder {
 public:
  ChangeFinder(const Found& found, Range range) : copy_(*found.copy), object_(found.object), range_(range) {}

  reply::Changes after(const Cursor& cursor) {
    reply::Changes found{.kid = copy_.kid, .next = cursor};
    const CommitLog& log = copy_.log;
    if (log.may_reach(cursor.version)) {
      return found;
    }
    VersionVector seen(cursor.seen);
    const auto commits =
        log.contains(cursor.version) ? copy_.log.log_after(cursor.version.number, kChangeBytesAtOnce) : std::nullopt;
    found.incomplete = !commits;
    found.next.version = commits ? cursor.version : log.version();
    for (const Commit& commit : commits.value_or(std::vector<Commit>())) {
      if (commit.request.number != kQuietRequest && (!commit.verbatim || !seen.covers(commit.update))) {
        add(commit.changes, commit.version, found);
      }
      found.next.version = commit.version;
    }
    found.more = found.next.version != log.version();
    if (!found.more) {
      seen.subtract(log.committed());
      add_tentative(seen, found);
    }
    found.next.seen = seen.ids();
    return found;
  }

 private:
  void add_tentative(VersionVector& seen, reply::Changes& found) {
    const TentativeQueue& queue = copy_.tentative;
    const std::uint64_t work_limit = copy_.context.turn.work() + copy_.context.options.tuning.slice_work;
    for (auto next = queue.first_unseen(seen); next != queue.entries().end(); next = queue.first_unseen(seen)) {
      const auto& [serial, entry] = *next;
      // A cursor that skipped a hidden update would miss its commit, so later updates wait until it commits.
      if (!copy_.shows(entry.update) || copy_.context.turn.work() >= work_limit) {
        found.more = copy_.shows(entry.update);
        return;
      }
      const TentativeView before = copy_.reading().tentative->before(serial);
      Layer step(before);
      step.apply(entry.update, entry.payload);
      const std::vector<Change> changes = step.changes();
      if (std::ranges::any_of(changes, is_unknown, &Change::info)) {
        return;  // Likewise, until its objects' names have been fetched.
      }
      add(changes, {}, found);
      seen.add(entry.update.id);
      copy_.context.turn.charge(1 + entry.update.edits.size());
    }
  }

  void add(const std::vector<Change>& changes, Version version, reply::Changes& found) const {
    for (const Change& change : changes) {
      reply::Changed changed{change.object, {}, change.info ? change.info->size : 0, !change.info, version};
      for (const Range range : change.ranges) {
        if (!overlap(range, range_).empty()) {
          changed.ranges.push_back(overlap(range, range_));
        }
      }
      const bool may_have_shrunk = change.info && change.info->resized == version.number && changed.size < range_.end;
      const bool matters = !changed.ranges.empty() || range_ == kEverything || changed.removed || may_have_shrunk;
      if (matters && is_within(change.object, object_) && !is_internal(change.object)) {
        found.changes.push_back(std::move(changed));
      }
    }
  }

  Copy& copy_;
  std::string object_;
  Range range_;
};

/// Waits until as many commits are ready as the watcher asked for. Returns false if it must be answered sooner.
Task<bool> wait_for_updates(Copy& copy, const request::Snoop& request, Deadline& deadline) {
  const Version last = request.cursor->version;
  if (request.at_once || request.updates <= 1 || !copy.log.contains(last)) {
    co_return true;
  }
  const std::uint64_t commit = last.number + std::min(request.updates, kEnd - last.number);
  copy.refresh_schedule.listen_for(commit, deadline.at() + kListenTime);
  for (bool news = true; news && copy.cut_off_since().has_value() == request.cut_off;) {
    co_await copy.check_present();
    if (copy.log.version().number >= commit) {
      co_return true;
    }
    news = co_await wait_for_news(copy, deadline);
  }
  co_return false;
}

Task<reply::Records> first_batch(RecordsReader& reader, const request::Follow& request, Deadline& deadline) {
  return request.last == kEnd ? reader.all_but(request.skip, deadline) : reader.last(request.last, deadline);
}

bool is_missing(Copy& copy, const std::string& object) {
  const auto is_a_file = [](const std::optional<ObjectInfo>& info) {
    return info && info->metadata.type != ObjectType::folder;
  };
  return !is_a_file(copy.content.find(object)) && !is_a_file(copy.find(object));
}

bool is_worth_telling(const reply::Records& batch, const request::Follow& request) {
  return !batch.records.empty() || batch.more || batch.rewritten || batch.skipped > 0 ||
         batch.cut_off != request.cut_off || (batch.missing && request.present);
}

/// Checks a new follower's read against the policy. Returns whether the first batch is stale.
Task<bool> open_for_follower(const Found& found, const request::Follow& request, Deadline& deadline) {
  if (request.cursor) {
    co_return false;
  }
  Session session(found.copy->context, found, RegionKind::file);
  co_await session.open(kEverything, false, deadline);
  const reply::Stat stat = co_await session.stat(found.object, deadline);
  co_return stat.info.metadata.type == ObjectType::folder
      ? fail(ErrorCode::conflict, Reason::wrong_type, "it is not a file")
      : Result<bool>(stat.stale);
}

}  // namespace

Task<reply::Records> follow(Found found, const request::Follow& request, Deadline& deadline) {
  Copy& copy = *found.copy;
  const bool stale = co_await open_for_follower(found, request, deadline);
  const Listening listening(copy, request.wait);
  RecordsReader reader(copy, found.object, request.committed_only);
  for (std::optional<Cursor> cursor = request.cursor;;) {
    co_await copy.check_present();
    if (copy.log.progress().partial_catalog && !copy.content.find(found.object)) {
      const CatalogFetcher::Need one;
      co_await copy.catalog.fetch_now(found.object, one, deadline);
    }
    const Task<reply::Records> reading =
        cursor ? reader.after(*cursor, deadline) : first_batch(reader, request, deadline);
    Result<reply::Records> batch = co_await reading.attempt();
    if (!batch && batch.error().code == ErrorCode::not_found) {
      co_await copy.refresher.refresh(copy.context.now(), deadline);
      continue;
    }
    if (!batch) {
      co_return batch;
    }
    batch->stale = stale;
    batch->cut_off = copy.cut_off_since().has_value();
    batch->missing = is_missing(copy, found.object);
    if (!request.wait || is_worth_telling(*batch, request)) {
      co_return batch;
    }
    const bool news = co_await wait_for_news(copy, deadline);
    if (!news) {
      co_return batch;
    }
    cursor = std::move(batch->next);
  }
}

Task<reply::Changes> snoop(Found found, const request::Snoop& request, Deadline& deadline) {
  Copy& copy = *found.copy;
  const Listening listening(copy, request.updates <= 1 && !request.at_once);
  reply::Changes batch{.kid = copy.kid, .next = {copy.log.version(), 0, copy.tentative.vector().ids()}};
  if (!request.cursor) {
    // A lazy copy may be behind. Refresh it, so that earlier commits are not reported as new changes.
    if (!copy.cut_off_since() && copy.freshness.is_behind()) {
      co_await copy.refresher.refresh(copy.context.now(), deadline).attempt();
      batch.next = {copy.log.version(), 0, copy.tentative.vector().ids()};
    }
    batch.cut_off = copy.cut_off_since().has_value();
    co_return batch;
  }
  if (copy.log.may_reach(request.cursor->version) && !copy.cut_off_since()) {
    co_await copy.refresher.refresh(copy.context.now(), deadline);
    batch.incomplete = copy.log.may_reach(request.cursor->version);
    if (batch.incomplete) {
      co_return batch;  // Even the home has not reached the cursor's version.
    }
  }
  const bool due = co_await wait_for_updates(copy, request, deadline);
  if (!due) {
    co_return reply::Changes{.kid = copy.kid, .next = *request.cursor, .cut_off = copy.cut_off_since().has_value()};
  }
  ChangeFinder finder(found, request.range);
  for (batch.next = *request.cursor;;) {
    co_await copy.check_present();
    if (copy.log.progress().partial_catalog && !copy.cut_off_since()) {
      co_await copy.catalog.fetch_for_tentative(deadline);
    }
    batch = finder.after(batch.next);
    batch.cut_off = copy.cut_off_since().has_value();
    if (request.at_once || !batch.changes.empty() || batch.incomplete || batch.more ||
        batch.cut_off != request.cut_off) {
      co_return batch;
    }
    const bool news = co_await wait_for_news(copy, deadline);
    if (!news) {
      co_return batch;
    }
  }
}

}  // namespace khazana::core

#include "kserver/core/requests/records_reader.h"

#include <algorithm>
#include <iterator>
#include <utility>
#include <vector>

#include "khazana/limits.h"
#include "kserver/core/home/sequencer.h"
#include "kserver/core/storage/pieces.h"
#include "kserver/core/transfer/record_counting.h"
#include "kserver/core/transfer/sliced_read.h"
#include "schema/rare_path.h"
#include "schema/require.h"

namespace khazana::core {
namespace {

constexpr std::uint64_t kBatchBytes = 1 << 20;
constexpr std::size_t kBatchRecords = 65536;
/// Bounds the memory, and the work of finding boundaries, when each record is a piece of its own.
constexpr std::size_t kBatchPieces = 16384;
/// What a record adds to a reply, besides its bytes.
constexpr std::uint64_t kBytesPerRecord = 32;
constexpr std::uint64_t kFirstLookBackBytes = 16 << 10;
/// A cursor finds its place after a fork if the abandoned side has had fewer epochs than this since.
constexpr std::size_t kEpochsInCursor = 16;

using Boundary = RecordRun::Boundary;

/// The record boundaries in `pieces`. The end of the last piece is included only if it is known to be one.
std::vector<Boundary> boundaries_in(const std::vector<peer::Piece>& pieces, std::uint64_t size) {
  std::vector<Boundary> found;
  for (auto piece = pieces.begin(); piece != pieces.end(); ++piece) {
    for (const std::uint32_t end : piece->record_ends) {
      found.push_back({piece->range.begin + end, piece->stamp.update});
    }
    const bool ends_update =
        std::next(piece) == pieces.end() ? piece->range.end == size : std::next(piece)->stamp != piece->stamp;
    if (ends_update && (found.empty() || found.back().end != piece->range.end)) {
      found.push_back({piece->range.end, piece->stamp.update});
    }
  }
  return found;
}

/// The pieces of `range`, or of its start if they are more than about `most`.
Task<std::vector<peer::Piece>> read_pieces(Copy& copy, SnapshotRef snapshot, const std::string& object, Range range,
                                           Deadline& deadline, std::uint64_t most = kEnd) {
  std::vector<peer::Piece> pieces;
  const TakePieces take = [&](std::vector<peer::Piece> more) {
    pieces.insert(pieces.end(), std::move_iterator(more.begin()), std::move_iterator(more.end()));
    return pieces.size() < most;
  };
  co_await read_in_slices(copy, copy.pages, snapshot, snapshot->view(), object, range, take, deadline);
  co_return pieces;
}

/// Whether one of the commits after `known` may have given another object the name `object`.
bool may_have_renamed(CommitLog& log, std::uint64_t known, const std::string& object) {
  const std::optional<std::vector<Commit>> commits = log.log_after(known, kBatchBytes);
  if (!commits || known + commits->size() < log.version().number) {
    return true;
  }
  return std::ranges::any_of(*commits, [&](const Commit& commit) {
    return std::ranges::any_of(commit.changes, [](const Change& change) { return !change.info; }) &&
           std::ranges::any_of(commit.changes,
                               [&](const Change& change) { return change.info && change.object == object; });
  });
}

/// Whether the cursor's `epochs` and `rewritten` were set for its version.
bool has_history(const Cursor& cursor) {
  return !cursor.epochs.empty() && cursor.epochs.back().counter == cursor.version.epoch &&
         cursor.epochs.back().id == cursor.version.epoch_id;
}

/// The last commit of the cursor's history that `log` has too, or 0 if the cursor does not show it.
std::uint64_t last_shared_with(const CommitLog& log, const Cursor& cursor) {
  const std::vector<Epoch>& own = log.epochs();
  if (has_history(cursor)) {
    const Epoch& oldest = cursor.epochs.front();
    const auto same = std::ranges::lower_bound(own, oldest.first_commit, {}, &Epoch::first_commit);
    if (same != own.end() && same->counter == oldest.counter && same->id == oldest.id) {
      const std::uint64_t shared =
          last_shared_commit(cursor.epochs, cursor.version.number, std::vector(same, own.end()), log.version().number);
      return std::min(shared, cursor.version.number);
    }
  }
  return log.shared_with(cursor.version);
}

}  // namespace

Cursor RecordsReader::cursor_at(const SnapshotRef& snapshot) const {
  const std::vector<Epoch>& epochs = copy_.log.epochs();
  const ObjectInfo info = snapshot->view().find(object_).value_or(ObjectInfo{});
  return {
      .version = snapshot->version(),
      .offset = info.size,
      .epochs = {epochs.end() - static_cast<std::ptrdiff_t>(std::min(epochs.size(), kEpochsInCursor)), epochs.end()},
      .rewritten = info.rewritten};
}

std::uint64_t RecordsReader::size_at(const SnapshotRef& snapshot) const {
  return snapshot->view().find(object_).value_or(ObjectInfo{}).size;
}

std::uint64_t RecordsReader::records_in(const Update& update) const {
  std::uint64_t count = 0;
  for (const Edit& edit : update.edits) {
    count += edit.object == object_ && copy_.shows(update) ? edit.records.size() : 0;
  }
  return count;
}

Task<reply::Records> RecordsReader::last(std::uint64_t count, Deadline& deadline) {
  const SnapshotRef snapshot = copy_.content.snapshot();
  const TentativeQueue::Entries& entries = copy_.tentative.entries();
  std::uint64_t tentative = 0;
  auto first = entries.end();
  while (!committed_only_ && tentative < count && first != entries.begin()) {
    tentative += records_in((--first)->second.update);
  }
  Cursor cursor = cursor_at(snapshot);
  if (count > tentative) {
    cursor.offset = co_await start_of_last(snapshot, count - tentative, deadline);
    co_return co_await after(std::move(cursor), deadline).attempt();
  }

  // A cursor cannot point into a tentative update, so the first that is wanted is read whole, and then cut.
  const std::uint64_t unwanted = tentative - count;
  if (!committed_only_) {
    cursor.seen = copy_.tentative.vector_before(first == entries.end() ? kEnd : first->first).ids();
  }
  reply::Records batch = co_await after(std::move(cursor), deadline);
  batch.records.erase(batch.records.begin(),
                      batch.records.begin() + static_cast<std::ptrdiff_t>(std::min(unwanted, batch.records.size())));
  co_return batch;
}

Task<reply::Records> RecordsReader::all_but(std::uint64_t count, Deadline& deadline) {
  const SnapshotRef snapshot = copy_.content.snapshot();
  Cursor cursor = cursor_at(snapshot);
  const peer::RecordCount most{count, cursor.offset};
  const peer::RecordCount skipped =
      co_await count_records(copy_, copy_.rpc, copy_.pages, snapshot, object_, 0, most, deadline);
  cursor.offset = skipped.end;
  reply::Records batch = co_await after(std::move(cursor), deadline);
  batch.skipped = skipped.records;
  co_return batch;
}

Task<std::uint64_t> RecordsReader::start_of_last(SnapshotRef snapshot, std::uint64_t count, Deadline& deadline) {
  const std::uint64_t size = size_at(snapshot);
  std::uint64_t window = kFirstLookBackBytes;
  std::uint64_t last_boundary = size;
  for (std::uint64_t end = count >= size ? 0 : size; end > 0;) {
    // One byte more shows whether an update ends where the window does.
    const Range range{end - std::min(end, window), std::min(end + 1, size)};
    const std::vector<peer::Piece> pieces = co_await read_pieces(copy_, snapshot, object_, range, deadline);
    std::vector<Boundary> boundaries = boundaries_in(pieces, size);
    std::erase_if(boundaries, [&](const Boundary& each) { return each.end > end || each.end == size; });
    if (boundaries.empty() && last_boundary - range.begin > limits::kRecordBytes) {
      boundaries.push_back({last_boundary - limits::kRecordBytes});
    }
    last_boundary = boundaries.empty() ? last_boundary : boundaries.front().end;
    if (boundaries.size() >= count) {
      co_return boundaries[boundaries.size() - count].end;
    }
    count -= boundaries.size();
    end = range.begin;
    window = boundaries.size() < kBatchPieces / 4 ? std::min(window * 4, limits::kReadBytes) : window;
    co_await copy_.context.turn.yield();
  }
  co_return 0;
}

Task<std::uint64_t> RecordsReader::end_of_commit(SnapshotRef snapshot, std::uint64_t commit, Deadline& deadline) {
  Range candidates{0, size_at(snapshot)};
  while (!candidates.empty()) {
    const std::uint64_t middle = candidates.begin + candidates.length() / 2;
    const Range one_byte{middle, middle + 1};
    const std::vector<peer::Piece> pieces =
        co_await copy_.pages.read(snapshot, snapshot->view().runs(object_, one_byte), deadline);
    candidates =
        pieces.front().stamp.commit <= commit ? Range{middle + 1, candidates.end} : Range{candidates.begin, middle};
  }
  co_return candidates.begin;
}

Task<std::uint64_t> RecordsReader::start_of_new(SnapshotRef snapshot, std::uint64_t commit, std::uint64_t end,
                                                Deadline& deadline) {
  for (std::uint64_t window = 1; end > 0; window = std::min(window * 16, kBatchBytes)) {
    const Range range{end - std::min(end, window), end};
    const std::vector<peer::Piece> pieces = co_await read_pieces(copy_, snapshot, object_, range, deadline);
    for (auto piece = pieces.rbegin(); piece != pieces.rend(); ++piece) {
      if (piece->stamp.commit <= commit) {
        co_return piece->range.end;
      }
    }
    end = range.begin;
  }
  co_return 0;
}

Task<> RecordsReader::find_place(SnapshotRef snapshot, reply::Records& batch, Deadline& deadline) {
  Cursor old = std::exchange(batch.next, cursor_at(snapshot));
  Cursor& cursor = batch.next;
  const std::uint64_t known = last_shared_with(copy_.log, old);
  const bool forked = known < old.version.number;
  const std::optional<ObjectInfo> info = snapshot->view().find(object_);
  const bool rewritten_here = !info || info->rewritten > known;
  // If the abandoned side rewrote the object, the offset is one into content that this side never had.
  const bool rewritten_there = forked && old.rewritten > known;
  cursor.offset = rewritten_there ? cursor.offset : std::min(old.offset, cursor.offset);
  const bool may_have_read = old.offset > 0 || (forked && !has_history(old));
  batch.rewritten = rewritten_there || (may_have_read && rewritten_here);

  // A rename can bring in records from updates that the follower skipped while they belonged to another object.
  const bool may_have_moved_in =
      !old.seen.empty() && !object_.empty() && info && rewritten_here && may_have_renamed(copy_.log, known, object_);
  if (!forked && !may_have_moved_in) {
    cursor.seen = std::move(old.seen);  // Otherwise, repeating some records is better than skipping any.
  }

  if (forked && known == 0) {
    batch.restarted = true;
  } else if (rewritten_here) {
    cursor.offset = co_await start_of_new(snapshot, known, cursor.offset, deadline);
  } else if (forked) {
    const std::uint64_t shared_end = co_await end_of_commit(snapshot, known, deadline);
    // An earlier offset means that the follower was behind, or that the object was rewritten. The cursor must say
    // which.
    batch.restarted = cursor.offset < shared_end && !has_history(old);
    cursor.offset = std::min(cursor.offset, shared_end);
    rare_path<"followers: a cursor crossed a fork">();
  }
  if (batch.restarted) {
    batch.rewritten = true;
    cursor.offset = 0;
  }
  co_return {};
}

Task<reply::Records> RecordsReader::after(Cursor cursor, Deadline& deadline) {
  reply::Records batch{.kid = copy_.kid, .next = std::move(cursor)};
  if (copy_.log.may_reach(batch.next.version)) {
    // The cursor is from a copy that was further ahead, or from an abandoned history. Only the home can say which.
    if (copy_.cut_off_since()) {
      co_return batch;
    }
    const Status refreshed = co_await copy_.refresher.refresh(copy_.context.now(), deadline).attempt();
    if (!refreshed) {
      co_return batch;
    }
  }
  const SnapshotRef snapshot = copy_.content.snapshot();
  co_await find_place(snapshot, batch, deadline);
  const std::uint64_t size = size_at(snapshot);
  if (batch.next.offset < size) {
    co_await add_committed(snapshot, batch, deadline);
  }
  batch.more = batch.next.offset < size || snapshot->version() != copy_.log.version();
  if (!batch.more) {
    VersionVector seen(batch.next.seen);
    seen.subtract(copy_.log.committed());
    batch.next.seen = seen.ids();
    if (!committed_only_) {
      add_tentative(batch);
    }
  }
  co_return batch;
}

Task<RecordRun> RecordsReader::read_record_run(SnapshotRef snapshot, std::uint64_t start, Deadline& deadline) {
  const std::uint64_t size = size_at(snapshot);
  require(start < size, "a run of records starts within its object");
  std::vector<peer::Piece> pieces;
  std::vector<Boundary> boundaries;
  for (std::uint64_t end = start; boundaries.empty();) {
    const Range range{end, std::min(size, end + kBatchBytes)};
    std::vector<peer::Piece> more = co_await read_pieces(copy_, snapshot, object_, range, deadline, kBatchPieces);
    end = more.back().range.end;
    std::ranges::move(more, std::back_inserter(pieces));
    boundaries = boundaries_in(pieces, size);
    if (boundaries.empty() && end - start >= limits::kRecordBytes) {
      boundaries.push_back({end});
    }
  }
  boundaries.resize(std::min(boundaries.size(), kBatchRecords));
  co_return RecordRun{
      copy_.kid, object_, snapshot->version(), start, concatenate(std::move(pieces)), std::move(boundaries)};
}

Task<> RecordsReader::add_committed(SnapshotRef snapshot, reply::Records& batch, Deadline& deadline) {
  RecordRun& record_run = copy_.context.last_followed;
  std::uint64_t& offset = batch.next.offset;
  if (record_run.kid != copy_.kid || record_run.object != object_ || record_run.version != snapshot->version() ||
      offset < record_run.start || offset >= record_run.boundaries.back().end) {
    record_run = co_await read_record_run(snapshot, offset, deadline);
  }
  const VersionVector seen(batch.next.seen);
  for (auto each = std::ranges::upper_bound(record_run.boundaries, offset, {}, &Boundary::end);
       each != record_run.boundaries.end(); offset = each++->end) {
    if (!seen.covers(each->update)) {
      batch.records.push_back({record_run.bytes.substr(offset - record_run.start, each->end - offset)});
    }
  }
  co_return {};
}

void RecordsReader::add_tentative(reply::Records& batch) {
  VersionVector seen(batch.next.seen);
  std::uint64_t bytes = 0;
  const TentativeQueue& queue = copy_.tentative;
  std::uint64_t updates = 0;
  for (auto next = queue.first_unseen(seen); next != queue.entries().end(); next = queue.first_unseen(seen)) {
    const Proposal& entry = *next->second.proposal;
    copy_.context.turn.charge();
    batch.more = bytes >= kBatchBytes || ++updates > copy_.context.options.tuning.slice_work;
    const std::uint64_t answer_bytes = entry.payload.length() + records_in(entry.update) * kBytesPerRecord;
    // An update that cannot be sent now is sent once it has committed, and so are all that follow it.
    if (batch.more || answer_bytes > limits::kFrameBytes / 2 || !add_records_of(entry, batch)) {
      break;
    }
    bytes += answer_bytes;
    seen.add(entry.update.id);
  }
  batch.next.seen = seen.ids();
}

bool RecordsReader::add_records_of(const Proposal& proposal, reply::Records& batch) {
  if (!copy_.shows(proposal.update) || !is_only_appends(proposal.update)) {
    return false;
  }
  const Result<Bytes> data = proposal.payload.read();
  std::uint64_t position = 0;
  for (const Edit& edit : proposal.update.edits) {
    for (const std::uint32_t length : edit.records) {
      if (data && edit.object == object_) {
        batch.records.push_back({data->substr(position, length), true});
      }
      position += length;
    }
  }
  return data.has_value();
}

}  // namespace khazana::core

#include "kserver/core/pages.h"

#include <algorithm>
#include <iterator>
#include <list>
#include <utility>

#include "khazana/limits.h"
#include "kserver/core/copy.h"
#include "kserver/core/on_exit.h"
#include "kserver/core/repair.h"
#include "schema/interval_map.h"
#include "schema/path.h"

namespace khazana::core {
namespace {

/// Bounds an answer that is made of many tiny runs.
constexpr std::size_t kMaxPieces = 8192;

tl::unexpected<Error> version_gone() { return fail(ErrorCode::not_found, "the version being read is gone"); }

peer::Piece part_of(const peer::Piece& piece, Range range) {
  Run run = Run{.range = piece.range, .stamp = piece.stamp, .record_ends = piece.record_ends}.part(range);
  Bytes bytes =
      piece.bytes.empty() ? Bytes() : piece.bytes.substr(run.range.begin - piece.range.begin, run.range.length());
  return {piece.object, run.range, std::move(bytes), run.stamp, std::move(run.record_ends)};
}

}  // namespace

std::optional<peer::Piece> to_piece(const std::string& object, Run run) {
  peer::Piece piece{object, run.range, {}, run.stamp, std::move(run.record_ends)};
  if (!run.data || !(run.data->is_zeros() || run.data->read_into(piece.bytes))) {
    return std::nullopt;
  }
  return piece;
}

bool is_whole(const peer::Piece& piece) {
  return !piece.range.empty() && (piece.bytes.empty() || piece.bytes.size() == piece.range.length());
}

Run to_run(const peer::Piece& piece, Bodies& bodies) {
  return {piece.range, piece.bytes.empty() ? Slice::zeros(piece.range.length()) : bodies.write(piece.bytes),
          piece.stamp, piece.record_ends, piece.object};
}

Bytes concatenate(std::vector<peer::Piece> pieces) {
  if (pieces.size() == 1 && !pieces[0].bytes.empty()) {
    return std::move(pieces[0].bytes);
  }
  Bytes bytes;
  bytes.reserve(pieces.empty() ? 0 : pieces.back().range.end - pieces.front().range.begin);
  for (const peer::Piece& piece : pieces) {
    bytes.append(piece.bytes).append(piece.range.length() - piece.bytes.size(), '\0');
  }
  return bytes;
}

Task<std::vector<peer::Piece>> Pages::read(SnapshotRef snapshot, std::vector<Run> runs, Deadline& deadline) {
  const std::uint64_t most = copy_.context.options.tuning.fetch_bytes;
  std::vector<peer::Piece> pieces;
  std::list<Task<>> fetches;
  for (Run& run : runs) {
    const Run missing{.range = run.range, .stamp = run.stamp, .source = std::move(run.source)};
    if (std::optional<peer::Piece> piece = to_piece({}, std::move(run))) {
      pieces.push_back(std::move(*piece));
      continue;
    }
    if (!missing.source) {
      co_return damaged_data();
    }
    for (std::uint64_t at = missing.range.begin / most * most; at < missing.range.end; at += most) {
      Run part = missing.part({at, at + most});
      fetches.push_back(copy_.is_home() ? repair(copy_, snapshot, std::move(part), pieces, deadline)
                                        : read_missing(snapshot, std::move(part), pieces, deadline));
    }
  }
  for (Task<>& each : fetches) {
    co_await std::move(each);
  }
  std::ranges::sort(pieces, {}, [](const peer::Piece& piece) { return piece.range.begin; });
  co_return pieces;
}

Task<> Pages::read_missing(SnapshotRef snapshot, Run run, std::vector<peer::Piece>& out, Deadline& deadline) {
  const std::uint64_t page = std::min(copy_.attributes().page_bytes, limits::kReadBytes);
  const std::optional<ObjectInfo> info = snapshot->view().find(*run.source);
  const Range whole_pages{run.range.begin / page * page,
                          std::min((run.range.end + page - 1) / page * page, info ? info->size : run.range.end)};
  const Fetched fetched = co_await fetch_once(snapshot, *run.source, whole_pages, deadline);
  for (const peer::Piece& piece : *fetched) {
    if (!overlap(piece.range, run.range).empty()) {
      out.push_back(part_of(piece, run.range));
    }
  }
  co_return {};
}

Task<Pages::Fetched> Pages::fetch_once(SnapshotRef snapshot, std::string object, Range range, Deadline& deadline) {
  const std::tuple<const Snapshot*, std::string, Range> key{snapshot.get(), object, range};
  while (in_flight_.contains(key)) {
    const Future<Fetched> shared = in_flight_.at(key).emplace_back(copy_.context.scheduler);
    Fetched fetched = co_await copy_.wait_for(shared, deadline, true);
    if (fetched) {
      co_return fetched;
    }
  }

  // The others are told when this ends, even if it is cancelled.
  Fetched fetched;
  in_flight_[key];
  const OnExit tell([&] {
    const auto waiting = in_flight_.extract(key);
    std::ranges::for_each(waiting.mapped(), [&](const Future<Fetched>& each) { each.set(fetched); });
  });

  if (!copy_.ledger.contains(snapshot->version())) {
    co_return version_gone();
  }
  std::vector<peer::Piece> pieces = co_await fetch(snapshot->version().number, object, range, deadline);
  if (!copy_.ledger.contains(snapshot->version()) || copy_.inbox.is_forked()) {
    co_return version_gone();
  }
  if (copy_.context.disk.has_room(range.length())) {
    const std::optional<ObjectInfo> info = snapshot->view().find(object);
    for (const peer::Piece& piece : pieces) {
      if (info && piece.range.begin < info->size) {
        copy_.content.keep(*snapshot, object, to_run(piece, copy_.context.bodies).part({0, info->size}));
      }
    }
  }
  fetched = std::make_shared<const std::vector<peer::Piece>>(std::move(pieces));
  co_return fetched;
}

Task<std::vector<peer::Piece>> Pages::fetch(std::uint64_t commit, std::string object, Range range, Deadline& deadline) {
  std::vector<peer::Piece> pieces;
  while (!range.empty()) {
    const peer::Ask::Body question = peer::FetchPages{commit, object, range};
    peer::Pages answer = co_await copy_.calls.ask_parent<peer::Pages>(question, deadline, false);
    if (answer.pieces.empty()) {
      co_return version_gone();
    }
    for (peer::Piece& piece : answer.pieces) {
      if (piece.range.begin != range.begin || !is_whole(piece)) {
        co_return fail(ErrorCode::failed, "a server sent other bytes than were asked for");
      }
      range.begin = piece.range.end;
      piece.object = object;
      pieces.push_back(std::move(piece));
    }
  }
  co_return pieces;
}

Task<peer::Pages> Pages::serve(ServerId child, peer::FetchPages request, Deadline& deadline) {
  const SnapshotRef pinned = copy_.content.snapshot_at(request.commit);
  const SnapshotRef snapshot = pinned ? pinned : copy_.content.snapshot();
  const std::optional<ObjectInfo> info = snapshot->view().find(request.object);
  // A later version does as well, if all that has happened to the object since is that it grew.
  if (!info || request.range.empty() || request.range.end > info->size || request.commit > snapshot->version().number ||
      (!pinned && info->rewritten > request.commit)) {
    co_return version_gone();
  }
  const Range range = overlap(request.range, {0, request.range.begin + copy_.context.options.tuning.fetch_bytes});
  std::vector<Run> runs = snapshot->view().runs(request.object, range);
  runs.resize(std::min(runs.size(), kMaxPieces));
  if (Run& last = runs.back(); pinned && last.data && last.data->is_zeros()) {
    last = snapshot->view().first_run(request.object, {last.range.begin, info->size});
  }
  const std::uint64_t end = runs.back().range.end;
  copy_.feed.on_fetched(child, request.object, {range.begin, end == info->size ? kEnd : end});
  peer::Pages answer;
  answer.pieces = co_await read(snapshot, std::move(runs), deadline);
  co_return answer;
}

bool Pages::is_pinned(const std::string& object) const {
  return copy_.attributes().pin || copy_.attributes().prefetch == Prefetch::all ||
         std::ranges::any_of(copy_.ledger.local().pinned_objects,
                             [&](const auto& pin) { return is_within(object, pin); });
}

std::vector<Range> Pages::followed_parts(const std::string& object, Range range) const {
  if (is_pinned(object) || copy_.content.holds_all_of(object)) {
    return {range};
  }
  const std::optional<ObjectInfo> info = copy_.content.find(object);
  if (!info) {
    return {};
  }
  RangeSet followed;
  for (const Run& run : copy_.content.runs(object, overlap(range, {0, info->size}))) {
    if (run.data) {
      followed.add(run.range);
    }
  }
  if (copy_.content.first_run(object, {info->size - 1, info->size}).data) {
    followed.add({info->size, kEnd});
  }
  return followed.within(range);
}

Task<> Pages::fill_pinned(Deadline& deadline) {
  const record::Progress& progress = copy_.ledger.progress();
  const std::vector<std::string> pins =
      is_pinned("") ? std::vector<std::string>(1) : copy_.ledger.local().pinned_objects;
  if (progress.held_bytes == progress.total_bytes || pins.empty()) {
    co_return {};
  }
  const SnapshotRef snapshot = copy_.content.snapshot();
  for (const std::string& pin : pins) {
    co_await fill_under(snapshot, pin, deadline);
  }
  co_return {};
}

Task<> Pages::fill_under(SnapshotRef snapshot, std::string pin, Deadline& deadline) {
  // The names from here up to the last that lies in the pin, of which those like "PIN.bak" do not.
  for (std::string from = pin;;) {
    std::list<Task<>> fills;
    const std::vector<NamedObject> objects = snapshot->view().list(from, 16);
    if (objects.empty() || (!pin.empty() && from >= pin + '0')) {
      co_return {};
    }
    for (const NamedObject& object : objects) {
      from = object.name + '\0';
      if (is_within(object.name, pin) && !copy_.content.holds_all_of(object.name)) {
        fills.push_back(fill(snapshot, object, deadline));
      }
    }
    for (Task<>& each : fills) {
      co_await std::move(each);
    }
  }
}

Task<> Pages::fill(SnapshotRef snapshot, NamedObject object, Deadline& deadline) {
  const std::uint64_t step = copy_.context.options.tuning.fetch_bytes * 8;
  for (Range left{0, object.info.size}; !left.empty();) {
    Run run = snapshot->view().first_run(object.name, left);
    if (!run.data) {
      if (!copy_.context.disk.has_room(step)) {
        co_return disk_full();
      }
      run = run.part({0, left.begin + step});
      std::vector<Run> missing(1, run);
      co_await read(snapshot, std::move(missing), deadline);
    }
    left.begin = run.range.end;
  }
  co_return {};
}

void Pages::settle() {
  const bool busy = filling_ && !filling_->done();
  if (!busy && !copy_.is_home() && !copy_.tree.cut_off_since() && filled_ != copy_.ledger.version()) {
    filling_.reset();
    filling_.emplace(fill_in_background());
  }
}

Task<> Pages::fill_in_background() {
  const Version version = copy_.ledger.version();
  Deadline deadline(copy_.context.now(), kBackgroundPatience);
  const Status filled = co_await fill_pinned(deadline).attempt();
  // Damage at the home does not pass, so asking again for this version would only fill its log.
  if (filled || filled.error().code == ErrorCode::failed) {
    filled_ = version;
  } else {
    copy_.refresher.seek(copy_.context.now());
    co_await copy_.pause_after_failure();
  }
  if (filled_ != copy_.ledger.version()) {
    copy_.wake();
  }
  co_return {};
}

}  // namespace khazana::core

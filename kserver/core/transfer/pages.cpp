#include "kserver/core/transfer/pages.h"

#include <algorithm>
#include <deque>
#include <list>
#include <utility>

#include "khazana/limits.h"
#include "kserver/core/storage/pieces.h"
#include "kserver/core/transfer/repair.h"

namespace khazana::core {
namespace {

constexpr std::size_t kMostFetchesAhead = 256;

}  // namespace

Task<std::vector<peer::Piece>> Pages::read(SnapshotRef snapshot, std::vector<Run> runs, Deadline& deadline,
                                           peer::Pace pace) {
  const std::uint64_t most = copy_.context.options.tuning.fetch_bytes;
  std::vector<peer::Piece> pieces;
  std::list<Task<>> fetches;
  for (Run& run : runs) {
    const bool was_held = run.data.has_value();
    const Run missing{.range = run.range, .stamp = run.stamp, .source = std::move(run.source)};
    if (std::optional<peer::Piece> piece = to_piece({}, std::move(run))) {
      if (missing.source && !piece->bytes.empty() && !pace.background) {
        retention_.note_held(*missing.source, missing.range, Cache::Use::read);
      }
      pieces.push_back(std::move(*piece));
    } else if (!missing.source) {
      co_return damaged_data();
    } else if (!copy_.log.is_recorded_home() || tree_.parent() != ServerId::none) {
      fetches.push_back(read_missing(snapshot, missing, pace, pieces, deadline));
    } else if (!was_held) {
      co_return snapshot->is_outdated_in({*missing.source, missing.range}) ? version_gone() : never_held(copy_);
    } else {
      for (std::uint64_t at = missing.range.begin / most * most; at < missing.range.end; at += most) {
        fetches.push_back(repair_.replace(snapshot, missing.part({at, at + most}), pieces, deadline));
      }
    }
  }
  for (Task<>& each : fetches) {
    co_await std::move(each);
  }
  std::ranges::sort(pieces, {}, [](const peer::Piece& piece) { return piece.range.begin; });
  co_return pieces;
}

Task<> Pages::read_missing(SnapshotRef snapshot, Run run, peer::Pace pace, std::vector<peer::Piece>& out,
                           Deadline& deadline) {
  const std::optional<ObjectInfo> info = snapshot->view().find(*run.source);
  if (!info) {
    co_return version_gone();
  }
  const Source source{*run.source, info->version, snapshot->version()};
  const std::uint64_t page = std::min(copy_.attributes().page_bytes, limits::kReadBytes);
  Range whole_pages{run.range.begin / page * page, std::min((run.range.end + page - 1) / page * page, info->size)};
  if (const Run around = snapshot->view().first_run(source.object, whole_pages);
      around.data && around.range.end <= run.range.begin) {
    whole_pages.begin = around.range.end;
  }

  while (!whole_pages.empty()) {
    std::deque<FetchRef> fetches;
    for (Range left = whole_pages; !left.empty(); left.begin = fetches.back()->range.end) {
      fetches.push_back(fetches_.first_of(source, left, pace));
    }
    for (; !fetches.empty(); fetches.pop_front()) {
      Fetch& fetch = *fetches.front();
      const bool arrived = co_await finish(*snapshot, fetch, deadline);
      if (!arrived) {
        break;
      }
      const Range wanted = overlap(run.range, {whole_pages.begin, fetch.range.end});
      for (const peer::Piece& piece : **fetch.result) {
        if (!overlap(piece.range, wanted).empty()) {
          out.push_back(part_of(piece, wanted));
        }
      }
      whole_pages.begin = fetch.range.end;
    }
  }
  co_return {};
}

Task<bool> Pages::finish(Snapshot& snapshot, Fetch& fetch, Deadline& deadline) {
  while (!fetch.result) {
    co_await copy_.wait_for(fetch.ended.next(), deadline, true);
  }
  const auto is_gone = [&] { return !copy_.log.contains(snapshot.version()) || copy_.is_forked(); };
  if (is_gone()) {
    co_return version_gone();
  }
  if (!*fetch.result) {
    co_return fetch.source.version == snapshot.version() ? fail(fetch.result->error()) : Result<bool>(false);
  }
  const std::string& object = fetch.source.object;
  const std::optional<ObjectInfo> info = snapshot.view().find(object);
  // A log's bytes come as a piece for each commit, which may be thousands.
  while (info && !fetch.kept && copy_.context.disk.has_room(fetch.range.length())) {
    const std::vector<peer::Piece>& pieces = **fetch.result;
    do {
      if (const peer::Piece& piece = pieces.at(fetch.pieces_kept++); piece.range.begin < info->size) {
        copy_.content.keep(snapshot, object, to_run(piece, copy_.context.bodies).part({0, info->size}));
      }
      fetch.kept = fetch.pieces_kept == pieces.size();
    } while (!fetch.kept && !copy_.context.turn.is_spent());
    retention_.note_held(object, fetch.range, Cache::Use::read);
    if (fetch.kept) {
      on_kept_(object, fetch.range);
      break;
    }
    co_await copy_.context.turn.yield();
    if (is_gone()) {
      co_return version_gone();
    }
  }
  co_return true;
}

Task<> Pages::hold(SnapshotRef snapshot, std::string object, Range range, peer::Pace pace, Deadline& deadline) {
  const ObjectInfo info = snapshot->view().find(object).value_or(ObjectInfo{});
  const Source source{object, info.version, snapshot->version()};
  std::deque<FetchRef> fetches;
  Status sound;
  for (Range left = overlap(range, {0, info.size}); !left.empty() || !fetches.empty();) {
    // Ask for more than the window, so that the link never waits for the next request.
    const std::uint64_t window = fetches_.window_bytes(pace.background);
    if (!left.empty() && fetches.size() < kMostFetchesAhead &&
        (fetches.empty() || left.begin - fetches.front()->range.begin <= window)) {
      const Run run = snapshot->view().first_run(object, left);
      left.begin =
          run.data ? run.range.end : fetches.emplace_back(fetches_.first_of(source, run.range, pace))->range.end;
      continue;
    }
    const Result<bool> arrived = co_await finish(*snapshot, *fetches.front(), deadline).attempt();
    if (is_lost_at_home(arrived)) {
      sound = fail(arrived.error());
      copy_.note_progress();
      fetches.pop_front();
    } else if (!arrived) {
      co_return fail(arrived.error());
    } else if (!*arrived) {
      left.begin = fetches.front()->range.begin;
      fetches.clear();
    } else if (!fetches.front()->kept) {
      co_return disk_full();
    } else {
      fetches.pop_front();
    }
  }
  co_return sound;
}

}  // namespace khazana::core

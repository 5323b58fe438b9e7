#include "tools/apps/scoreboard/board.h"

#include <utility>

#include "khazana/traits.h"
#include "tools/apps/scoreboard/rate.h"
#include "tools/shared/cli/error_cause.h"
#include "tools/shared/cli/find_or_make.h"

namespace khazana::tools::scoreboard {
namespace {

Status check_content(const Data& data) {
  if (data.stat.size > kBoardBytes) {
    return fail(ErrorCode::conflict, "not a board: it is larger than a board's limit of " + format_size(kBoardBytes));
  }
  if (data.bytes.find('\0') != std::string::npos) {
    return fail(ErrorCode::conflict, "not a board: it has NUL bytes, as binary files and UTF-16 do");
  }
  return {};
}

Result<Written> write_over(const Board& board, const Data& old, const Post& post) {
  if (const Status checked = check_content(old); !checked) {
    return fail(checked.error());
  }
  std::string content = with_post(post, old.bytes);
  if (content.size() > kBoardBytes) {
    return fail(ErrorCode::invalid, "not posted: it would pass a board's limit of " + format_size(kBoardBytes));
  }
  return board.client().replace(board.path(), std::move(content), {.conditions = {{"", old.stat.version}}});
}

}  // namespace

Result<Snapshot> snapshot_of(const Data& data) {
  return check_content(data).map([&] {
    return Snapshot{decode(data.bytes), data.stat.region_version, data.stat.metadata.modified, data.stat.stale};
  });
}

Result<Board> Board::open(const Client& client, const Path& path) {
  const Result<Stat> stat =
      find_or_make_file(client, path, {{"policy", "lww"}, {"master", "single"}, {"refresh", "manual"}}, "board");
  if (!stat) {
    return fail(stat.error());
  }
  if (has_trait(stat->traits, trait::kAppendOnly)) {
    return fail(ErrorCode::conflict,
                "not a board: its policy is " + stat->policy + ", and a board is rewritten at each post");
  }
  return Board(client, stat->kid);
}

/// A sync would wait out its timeout, even for a home that the server knows it cannot reach.
bool Board::is_cut_off() const {
  std::optional<bool> cut_off;
  // The first batch is delivered even if the subscription is dropped at once.
  static_cast<void>(client_.snoop_region(path_, {.updates = Rate::kNever}, [&](const Result<Changes>& batch) {
    cut_off = cut_off.value_or(batch && batch->cut_off);
  }));
  return cut_off.value_or(false);
}

Result<Snapshot> Board::latest() const {
  const Status synced = is_cut_off() ? fail(ErrorCode::unavailable, "cut off") : client_.sync(path_);
  if (!synced && synced.error().code != ErrorCode::unavailable) {
    return fail(synced.error());
  }
  return read().and_then(snapshot_of).map([&](Snapshot snapshot) {
    snapshot.stale = snapshot.stale || !synced;
    return snapshot;
  });
}

Result<Version> Board::post(const Post& post, Duration timeout) const {
  const auto deadline = std::chrono::steady_clock::now() + timeout;
  const auto read_latest = [this] { return client_.sync(path_).and_then([this] { return read(); }); };
  Result<Data> old = read();
  while (old) {
    const Result<Written> written = write_over(*this, *old, post);
    if (written || !lost_race(written.error())) {
      return written.map([](const Written& done) { return done.version; });
    }
    const Version tried = old->stat.version;
    old = read_latest();
    // An older server gives no reason. If the board has not changed, it refused the write for some other cause.
    if (old && old->stat.version == tried) {
      return fail(written.error());
    }
    if (old && std::chrono::steady_clock::now() > deadline) {
      return fail(ErrorCode::unavailable, Reason::concurrent_change,
                  "not posted: other posts kept coming first for " + format_duration(timeout));
    }
  }
  return fail(old.error());
}

}  // namespace khazana::tools::scoreboard

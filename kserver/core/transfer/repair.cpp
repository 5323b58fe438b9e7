#include "kserver/core/transfer/repair.h"

#include <fmt/format.h>

#include <algorithm>
#include <utility>

#include "khazana/limits.h"
#include "kserver/core/storage/pieces.h"
#include "schema/rare_path.h"
#include "schema/require.h"

namespace khazana::core {
namespace {

constexpr std::size_t kMostSparePieces = 4096;

bool satisfies(const peer::Pages& pages, const peer::FetchSpare& request) {
  if (request.rewritten != 0) {
    return !pages.pieces.empty() && std::ranges::all_of(pages.pieces, [&](const peer::Piece& piece) {
      return is_whole(piece) && overlap(piece.range, request.range) == piece.range;
    });
  }
  std::uint64_t reached = request.range.begin;
  for (const peer::Piece& piece : pages.pieces) {
    if (piece.range.begin != reached || piece.stamp != request.stamp || !is_whole(piece)) {
      return false;
    }
    reached = piece.range.end;
  }
  return reached == request.range.end;
}

/// The first undamaged bytes that the copy holds of `left`, as many as fit in one reply.
peer::Pages any_held(const CopyState& copy, const std::string& object, Range left) {
  peer::Pages pages;
  for (std::uint64_t room = limits::kReadBytes; !left.empty() && room > 0 && pages.pieces.size() < kMostSparePieces;) {
    Run run = copy.content.first_run(object, left);
    if (run.data && !run.data->is_zeros()) {
      run = run.part({0, run.range.begin + std::min(room, copy.context.options.tuning.fetch_bytes)});
    }
    left.begin = run.range.end;
    const auto add = [&](Run sound) {
      std::optional<peer::Piece> piece = to_piece(object, std::move(sound));
      if (piece) {
        room -= piece->bytes.size();
        pages.pieces.push_back(std::move(*piece));
      }
      return piece.has_value();
    };
    if (run.data && !add(run)) {
      for (CheckedRun& part : cut_at_damage(run)) {
        if (part.sound) {
          add(std::move(part.run));
        }
      }
    }
  }
  return pages;
}

peer::Pages held_here(const CopyState& copy, const peer::FetchSpare& request) {
  const std::optional<ObjectInfo> info = copy.content.find(request.object);
  // After a fork, a stamp may stand for other bytes here.
  if (!info || copy.is_forked()) {
    return {};
  }
  const Range range = overlap(request.range, {0, info->size});
  if (request.rewritten != 0) {
    return info->rewritten == request.rewritten ? any_held(copy, request.object, range) : peer::Pages{};
  }
  peer::Pages pages;
  if (range.length() <= limits::kReadBytes && !range.empty()) {
    for (Run& run : copy.content.runs(request.object, range)) {
      pages.pieces.push_back(to_piece(request.object, std::move(run)).value_or(peer::Piece{}));
    }
  }
  return pages;
}

}  // namespace

tl::unexpected<Error> never_held(const CopyState& home) {
  std::vector<std::string> names;
  for (const ServerId server : home.log.metadata().owed_by) {
    names.push_back(printable(home.context.peers.name_of(server)));
  }
  return fail(ErrorCode::failed, Reason::lost_with_home,
              fmt::format("some of its bytes were only at its former home; start {} again, or if "
                          "that is running, they are damaged there or among the conflicts: overwrite them",
                          names.empty() ? "that" : fmt::to_string(fmt::join(names, " and "))));
}

Task<peer::Pages> Repair::find_spare(peer::FetchSpare request, Deadline& deadline) {
  if (peer::Pages own = held_here(copy_, request); satisfies(own, request)) {
    co_return own;
  }
  const std::set<ServerId> children = tree_.children();
  for (const ServerId child : children) {
    auto reply = co_await rpc_.ask(child, request, deadline).attempt();
    auto* pages = reply && *reply ? std::get_if<peer::Pages>(&**reply) : nullptr;
    if (pages != nullptr && satisfies(*pages, request)) {
      co_return std::move(*pages);
    }
  }
  co_return damaged_data();
}

Task<> Repair::replace(SnapshotRef snapshot, Run run, std::vector<peer::Piece>& out, Deadline& deadline) {
  require(run.source.has_value(), "only committed bytes are repaired");
  const peer::FetchSpare request{*run.source, run.range, run.stamp};
  Result<peer::Pages> spare = co_await find_spare(request, deadline).attempt();
  copy_.context.driver.log(spare ? LogLevel::warning : LogLevel::error,
                           fmt::format("kid:{} {}: {} bytes at {} are damaged on disk, and {}", to_string(copy_.kid),
                                       in_quotes(request.object), run.range.length(), run.range.begin,
                                       spare ? "were fetched from a copy" : "no copy in reach has them"));
  for (const Run& held : snapshot->view().runs(request.object, run.range)) {
    if (held.data) {
      copy_.context.bodies.note_lost(held.data->stored(), !spare);
    }
  }
  if (!spare) {
    co_return fail(spare.error());
  }
  rare_path<"repair: the home got damaged bytes back from a copy">();
  for (peer::Piece& piece : spare->pieces) {
    if (copy_.context.disk.has_room(piece.bytes.size())) {
      copy_.content.keep(*snapshot, request.object, to_run(piece, copy_.context.bodies));
    }
    out.push_back(std::move(piece));
  }
  co_return {};
}

}  // namespace khazana::core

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
    const auto fits = [&](const peer::Piece& piece) {
      return is_whole(piece) && overlap(piece.range, request.range) == piece.range;
    };
    return (!pages.pieces.empty() || !pages.damaged.empty()) && std::ranges::all_of(pages.pieces, fits) &&
           std::ranges::all_of(pages.damaged, fits);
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

/// The first bytes that the copy holds of `left`, as many as fit in one reply.
peer::Pages any_held(const CopyState& copy, const std::string& object, Range left, bool or_damaged) {
  peer::Pages pages;
  for (std::uint64_t room = limits::kReadBytes;
       !left.empty() && room > 0 && pages.pieces.size() + pages.damaged.size() < kMostSparePieces;) {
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
        } else if (or_damaged) {
          room -= part.run.range.length();
          pages.damaged.push_back({object, part.run.range, {}, part.run.stamp, std::move(part.run.record_ends)});
        }
      }
    }
  }
  return pages;
}

}  // namespace

peer::Pages held_here(const CopyState& copy, const peer::FetchSpare& request) {
  const std::optional<ObjectInfo> info = copy.content.find(request.object);
  // After a fork, a stamp may stand for other bytes here.
  if (!info || copy.is_forked()) {
    return {};
  }
  const Range range = overlap(request.range, {0, info->size});
  if (request.rewritten != 0) {
    // Damage at any other copy says nothing: a former home that is out of reach may have the bytes.
    const bool was_home = copy.log.is_recorded_home() || may_owe_bytes(copy.context.self(), copy.log.metadata());
    return info->rewritten == request.rewritten ? any_held(copy, request.object, range, request.or_damaged && was_home)
                                                : peer::Pages{};
  }
  peer::Pages pages;
  if (range.length() <= limits::kReadBytes && !range.empty()) {
    for (Run& run : copy.content.runs(request.object, range)) {
      pages.pieces.push_back(to_piece(request.object, std::move(run)).value_or(peer::Piece{}));
    }
  }
  return pages;
}

bool lacks_damaged_bytes(const CopyState& copy) {
  // Without a takeover, damage is the only way for bytes to be left behind.
  return copy.is_home() && !copy.content.is_busy() && copy.log.missing_bytes() > 0 && copy.log.metadata().forced == 0;
}

tl::unexpected<Error> never_held(const CopyState& home) {
  std::vector<std::string> names;
  for (const ServerId server : home.log.metadata().owed_by) {
    names.push_back(printable(home.context.peers.name_of(server)));
  }
  const std::string former = names.empty() ? "that" : fmt::to_string(fmt::join(names, " and "));
  if (lacks_damaged_bytes(home)) {
    return fail(ErrorCode::failed, Reason::damaged,
                fmt::format("its stored data was damaged at its former home, {}", former));
  }
  return fail(ErrorCode::failed, Reason::lost_with_home,
              fmt::format("some of its bytes were only at its former home; start {} again, or if "
                          "that is running, they are damaged there or among the conflicts: overwrite them",
                          former));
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

Task<peer::Pages> Repair::ask_copies(peer::FetchSpare request, Deadline& deadline) {
  Result<peer::Pages> sound = co_await find_spare(request, deadline).attempt();
  if (sound) {
    co_return sound;
  }
  request.or_damaged = true;
  co_return co_await find_spare(request, deadline).attempt();
}

Task<peer::Pages> Repair::ask_outgoing_home(peer::FetchSpare request, Deadline& deadline) {
  request.or_damaged = true;
  // The reply is built in one turn, so it must be small.
  request.range = overlap(request.range, {0, request.range.begin + copy_.context.options.tuning.fetch_bytes});
  const Version version = copy_.log.version();
  const peer::RpcRequest::Body question = peer::FetchHandoverState{.version = version, .spare = request};
  peer::HandoverState answer = co_await rpc_.ask_parent<peer::HandoverState>(question, deadline, false);
  if (copy_.log.version() != version || copy_.is_forked()) {
    co_return version_gone();
  }
  copy_.note_progress();
  if (!answer.spare && copy_.log.metadata().forced == 0) {
    copy_.context.driver.log(LogLevel::error,
                             fmt::format("kid:{} {}: bytes from {} on are damaged at the home that it is leaving",
                                         to_string(copy_.kid), in_quotes(request.object), request.range.begin));
  }
  if (!answer.spare || !satisfies(*answer.spare, request)) {
    co_return damaged_data();
  }
  co_return std::move(*answer.spare);
}

Task<> Repair::fetch_missing(SnapshotRef snapshot, std::string object, Range range, Deadline& deadline) {
  const peer::FetchSpare request{
      .object = object, .range = range, .rewritten = snapshot->view().find(object).value_or(ObjectInfo{}).rewritten};
  Task<peer::Pages> asking = copy_.is_home() ? ask_copies(request, deadline) : ask_outgoing_home(request, deadline);
  const peer::Pages spare = co_await std::move(asking);
  Bodies& bodies = copy_.context.bodies;
  for (const peer::Piece& piece : spare.pieces) {
    if (!copy_.context.disk.has_room(piece.bytes.size())) {
      co_return disk_full();
    }
    rare_path<"backfill: a copy had bytes that the home lacked">();
    copy_.content.keep(*snapshot, object, to_run(piece, bodies));
  }
  for (const peer::Piece& piece : spare.damaged) {
    rare_path<"repair: a new home inherited damage">();
    copy_.context.driver.log(
        LogLevel::error, fmt::format("kid:{} {}: {} bytes at {} were damaged at its former home", to_string(copy_.kid),
                                     in_quotes(object), piece.range.length(), piece.range.begin));
    const Slice damaged = bodies.write_damaged(piece.range.length());
    copy_.content.keep(*snapshot, object, {piece.range, damaged, piece.stamp, piece.record_ends, object});
    // A write may have replaced some of the run meanwhile. Only what is still stored is a problem.
    for (const Run& held : copy_.content.runs(
             object, overlap(piece.range, {0, copy_.content.find(object).value_or(ObjectInfo{}).size}))) {
      if (held.data && held.data->stored().body == damaged.stored().body) {
        bodies.note_lost(held.data->stored(), true);
      }
    }
    inherited_damage_ += piece.range.length();
  }
  co_return {};
}

}  // namespace khazana::core

#include "kserver/core/transfer/repair.h"

#include <fmt/format.h>

#include <algorithm>
#include <utility>

#include "khazana/limits.h"
#include "kserver/core/region/copy.h"

namespace khazana::core {
namespace {

constexpr std::size_t kMostSparePieces = 4096;

bool answers(const peer::Pages& pages, const peer::FetchSpare& question) {
  if (question.rewritten != 0) {
    return !pages.pieces.empty() && std::ranges::all_of(pages.pieces, [&](const peer::Piece& piece) {
      return is_whole(piece) && overlap(piece.range, question.range) == piece.range;
    });
  }
  std::uint64_t reached = question.range.begin;
  for (const peer::Piece& piece : pages.pieces) {
    if (piece.range.begin != reached || piece.stamp != question.stamp || !is_whole(piece)) {
      return false;
    }
    reached = piece.range.end;
  }
  return reached == question.range.end;
}

/// The first that it holds, up to one answer's worth.
peer::Pages any_held(const Copy& copy, const std::string& object, Range left) {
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

peer::Pages held_here(const Copy& copy, const peer::FetchSpare& question) {
  const std::optional<ObjectInfo> info = copy.content.find(question.object);
  // After a fork, a stamp may stand for other bytes here.
  if (!info || copy.apply_queue.is_forked()) {
    return {};
  }
  const Range range = overlap(question.range, {0, info->size});
  if (question.rewritten != 0) {
    return info->rewritten == question.rewritten ? any_held(copy, question.object, range) : peer::Pages{};
  }
  peer::Pages pages;
  if (range.length() <= limits::kReadBytes && !range.empty()) {
    for (Run& run : copy.content.runs(question.object, range)) {
      pages.pieces.push_back(to_piece(question.object, std::move(run)).value_or(peer::Piece{}));
    }
  }
  return pages;
}

}  // namespace

Task<peer::Pages> find_spare(Copy& copy, peer::FetchSpare question, Deadline& deadline) {
  if (peer::Pages own = held_here(copy, question); answers(own, question)) {
    co_return own;
  }
  const std::set<ServerId> children = copy.tree.children();
  for (const ServerId child : children) {
    auto answer = co_await copy.rpc.ask(child, question, deadline).attempt();
    auto* pages = answer && *answer ? std::get_if<peer::Pages>(&**answer) : nullptr;
    if (pages != nullptr && answers(*pages, question)) {
      co_return std::move(*pages);
    }
  }
  co_return damaged_data();
}

Task<> repair(Copy& home, SnapshotRef snapshot, Run run, std::vector<peer::Piece>& out, Deadline& deadline) {
  const peer::FetchSpare question{*run.source, run.range, run.stamp};
  Result<peer::Pages> spare = co_await find_spare(home, question, deadline).attempt();
  home.context.driver.log(spare ? LogLevel::warning : LogLevel::error,
                          fmt::format("kid:{} {}: {} bytes at {} are damaged on disk, and {}", to_string(home.kid),
                                      in_quotes(question.object), run.range.length(), run.range.begin,
                                      spare ? "were fetched from a copy" : "no copy in reach has them"));
  for (const Run& held : snapshot->view().runs(question.object, run.range)) {
    if (held.data) {
      home.context.bodies.note_lost(held.data->stored(), !spare);
    }
  }
  if (!spare) {
    co_return fail(spare.error());
  }
  for (peer::Piece& piece : spare->pieces) {
    if (home.context.disk.has_room(piece.bytes.size())) {
      home.content.keep(*snapshot, question.object, to_run(piece, home.context.bodies));
    }
    out.push_back(std::move(piece));
  }
  co_return {};
}

}  // namespace khazana::core

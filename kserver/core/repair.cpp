#include "kserver/core/repair.h"

#include <fmt/format.h>

#include <utility>

#include "khazana/limits.h"
#include "kserver/core/copy.h"

namespace khazana::core {
namespace {

bool answers(const peer::Pages& pages, const peer::FetchSpare& question) {
  std::uint64_t reached = question.range.begin;
  for (const peer::Piece& piece : pages.pieces) {
    if (piece.range.begin != reached || piece.stamp != question.stamp || !is_whole(piece)) {
      return false;
    }
    reached = piece.range.end;
  }
  return reached == question.range.end;
}

peer::Pages held_here(const Copy& copy, const peer::FetchSpare& question) {
  const Range held{0, copy.content.find(question.object).value_or(ObjectInfo{}).size};
  peer::Pages pages;
  // After a fork, a stamp may stand for other bytes here.
  if (question.range.length() <= limits::kReadBytes && !copy.inbox.is_forked()) {
    for (Run& run : copy.content.runs(question.object, overlap(question.range, held))) {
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
    auto answer = co_await copy.calls.ask(child, question, deadline).attempt();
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

#include "kserver/core/transfer/fetches.h"

#include <algorithm>
#include <utility>
#include "kserver/core/storage/pieces.h"
#include "schema/rare_path.h"
#include "schema/require.h"

namespace khazana::core {
namespace {

constexpr Duration kReaderPause = std::chrono::seconds(2);

}  // namespace

Fetch::Fetch(Fetches& fetches, Source from, Range wanted)
    : source(std::move(from)),
      range(wanted),
      ended(fetches.copy_.context.scheduler),
      fetches_(fetches),
      copy_(fetches.copy_) {}

Fetch::~Fetch() { fetches_.forget(*this); }

void Fetch::hurry(peer::Pace pace) {
  const peer::Pace old = transfer_.pace;
  // A background fetch is asked for again even if it was sent, because it may be queued further up the tree.
  const bool sooner = pace.background == old.background ? pace.rank > old.rank && !transfer_.sent : old.background;
  if (!result && (!running_ || sooner)) {
    running_.reset();
    transfer_ = {range.length(), pace};
    running_.emplace(run());
  }
}

Task<> Fetch::run() {
  Result<std::vector<peer::Piece>> pieces = co_await ask().attempt();
  // This never gives up. Its owners have deadlines, and cancel it by letting go.
  while (!pieces && pieces.error().code == ErrorCode::unavailable) {
    co_await copy_.pause_after_failure();
    pieces = co_await ask().attempt();
  }
  if (!pieces) {
    fetches_.forget(*this);
  }
  result = std::move(pieces);
  ended.notify();
  copy_.wake();
  co_return {};
}

Task<std::vector<peer::Piece>> Fetch::ask() {
  std::vector<peer::Piece> pieces;
  Deadline deadline(copy_.context.now(), kBackgroundTimeout);
  // Stop after a fork, when the parent would take the commit number for another version.
  for (Range left = range; copy_.has_received(source.version);) {
    if (left.empty()) {
      co_return pieces;
    }
    const peer::RpcRequest::Body request = peer::FetchPages{source.version.number, source.object, left, transfer_.pace};
    peer::RpcReply::Body body = co_await fetches_.rpc_.ask_any_parent(request, deadline, false, &transfer_);
    peer::Pages answer = co_await RpcClient::expect<peer::Pages>(std::move(body));
    if (answer.pieces.empty()) {
      break;
    }
    for (peer::Piece& piece : answer.pieces) {
      if (piece.range.begin != left.begin || !is_whole(piece)) {
        co_return fail(ErrorCode::failed, Reason::protocol_error, "a server sent other bytes than were asked for");
      }
      left.begin = piece.range.end;
      piece.object = source.object;
      pieces.push_back(std::move(piece));
    }
  }
  co_return version_gone();
}

Fetches::FetchKey Fetches::key_of(const Source& source, std::uint64_t end) {
  return {source.object, source.object_version.epoch_id, source.object_version.number, end};
}

FetchRef Fetches::first_of(const Source& source, Range range, peer::Pace pace) {
  require(!range.empty(), "a fetch is for some bytes");
  if (source.version.number < copy_.log.version().number && pace.rank == kOnDemand.rank && !pace.background) {
    // A session is reading an earlier version, which another parent would not have kept.
    rare_path<"fetch: a session read an earlier version">();
    tree_.keep_parent_until(copy_.context.now() + kReaderPause);
  }
  const auto next = all_.upper_bound(key_of(source, range.begin));
  const bool same_object = next != all_.end() && next->first <= key_of(source, kEnd);
  FetchRef fetch;
  if (same_object && next->second->range.begin <= range.begin) {
    fetch = next->second->shared_from_this();
  } else {
    const std::uint64_t chunk = rpc_.chunk_bytes(tree_.parent(), pace.background);
    range.end =
        std::min({range.end, (range.begin / chunk + 1) * chunk, same_object ? next->second->range.begin : kEnd});
    fetch = std::make_shared<Fetch>(*this, source, range);
    all_[key_of(source, range.end)] = fetch.get();
  }
  require(fetch->range.begin <= range.begin && range.begin < fetch->range.end, "the fetch brings the first byte");
  fetch->hurry(pace);
  return fetch;
}

void Fetches::forget(const Fetch& fetch) {
  if (const auto found = all_.find(key_of(fetch.source, fetch.range.end));
      found != all_.end() && found->second == &fetch) {
    all_.erase(found);
  }
}

}  // namespace khazana::core

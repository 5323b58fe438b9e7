#include "kserver/core/home/handover_state.h"

#include <utility>

#include "kserver/core/transfer/repair.h"
#include "schema/require.h"

namespace khazana::core {
namespace {

peer::HandoverState list_handover_state(CopyState& home, RequestId from) {
  require(home.log.is_recorded_home(), "only a home has handover state");
  const std::size_t most = home.context.options.tuning.catalog_objects;
  peer::HandoverState state{.requests = home.context.dedup.decided(home.kid, from, most + 1)};
  if (state.requests.size() > most) {
    state.next = state.requests.back().request;
    state.requests.pop_back();
    return state;
  }
  VersionVector conflicts;
  for (const auto& [serial, entry] : home.tentative.entries()) {
    if (entry.update.filed) {
      conflicts.add(entry.update.id);
    }
  }
  state.conflicts = conflicts.ids();
  return state;
}

}  // namespace

Task<peer::HandoverState> fetch_handover_state(CopyState& copy, const Tree& tree, RpcClient& rpc,
                                               peer::FetchHandoverState request, Deadline& deadline) {
  const CommitLog& log = copy.log;
  if (log.is_recorded_home() && !log.is_superseded() && log.version() == request.version) {
    co_return request.spare ? peer::HandoverState{.spare = held_here(copy, *request.spare)}
                            : list_handover_state(copy, request.from);
  }
  if (tree.parent() == ServerId::none) {
    co_return fail(copy.timed_out());
  }
  const peer::RpcRequest::Body upward = request;
  co_return co_await rpc.ask_parent<peer::HandoverState>(upward, deadline, false).attempt();
}

Task<std::vector<UpdateId>> receive_handover_state(CopyState& copy, const Tree& tree, RpcClient& rpc,
                                                   Deadline& deadline) {
  for (peer::FetchHandoverState request{copy.log.version()};;) {
    peer::HandoverState part = co_await fetch_handover_state(copy, tree, rpc, request, deadline);
    if (copy.log.version() != request.version || copy.is_forked()) {
      co_return version_gone();
    }
    for (const peer::Settled& settled : part.requests) {
      copy.context.dedup.inherit(copy.kid, settled);
    }
    if (!part.next) {
      co_return std::move(part.conflicts);
    }
    request.from = *part.next;
    deadline.extend_if_near(copy.context.now());  // After a timeout, the next attempt starts from the first part.
  }
}

}  // namespace khazana::core

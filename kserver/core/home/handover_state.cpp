#include "kserver/core/home/handover_state.h"

#include <utility>

#include "kserver/core/region/copy.h"

namespace khazana::core {
namespace {

peer::HandoverState list_handover_state(Copy& home, RequestId from) {
  const std::size_t most = home.context.options.tuning.catalog_objects;
  peer::HandoverState handover_state{.requests = home.context.dedup.decided(home.kid, from, most + 1)};
  if (handover_state.requests.size() > most) {
    handover_state.next = handover_state.requests.back().request;
    handover_state.requests.pop_back();
    return handover_state;
  }
  VersionVector conflicts;
  for (const auto& [serial, entry] : home.tentative.entries()) {
    if (entry.update.filed) {
      conflicts.add(entry.update.id);
    }
  }
  handover_state.conflicts = conflicts.ids();
  return handover_state;
}

}  // namespace

Task<peer::HandoverState> fetch_handover_state(Copy& copy, peer::FetchHandoverState question, Deadline& deadline) {
  const CommitLog& log = copy.log;
  if (log.is_recorded_home() && !log.is_superseded() && log.version() == question.version) {
    co_return list_handover_state(copy, question.from);
  }
  if (copy.tree.parent() == ServerId::none) {
    co_return fail(copy.timed_out());
  }
  const peer::RpcRequest::Body upward = question;
  co_return co_await copy.rpc.ask_parent<peer::HandoverState>(upward, deadline, false).attempt();
}

Task<std::vector<UpdateId>> receive_handover_state(Copy& transfer_target, Deadline& deadline) {
  for (peer::FetchHandoverState question{transfer_target.log.version()};;) {
    peer::HandoverState part = co_await fetch_handover_state(transfer_target, question, deadline);
    if (transfer_target.log.version() != question.version || transfer_target.apply_queue.is_forked()) {
      co_return version_gone();
    }
    for (const peer::Settled& settled : part.requests) {
      transfer_target.context.dedup.inherit(transfer_target.kid, settled);
    }
    if (!part.next) {
      co_return std::move(part.conflicts);
    }
    question.from = *part.next;
  }
}

}  // namespace khazana::core

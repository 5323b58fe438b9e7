#include "kserver/core/home/handover_state.h"

#include <utility>

#include "kserver/core/region/copy.h"

namespace khazana::core {
namespace {

peer::Estate list_estate(Copy& home, RequestId from) {
  const std::size_t most = home.context.options.tuning.catalog_objects;
  peer::Estate estate{.requests = home.context.outcomes.decided(home.kid, from, most + 1)};
  if (estate.requests.size() > most) {
    estate.next = estate.requests.back().request;
    estate.requests.pop_back();
    return estate;
  }
  VersionVector conflicts;
  for (const auto& [serial, entry] : home.tentative.entries()) {
    if (entry.update.filed) {
      conflicts.add(entry.update.id);
    }
  }
  estate.conflicts = conflicts.ids();
  return estate;
}

}  // namespace

Task<peer::Estate> fetch_estate(Copy& copy, peer::FetchEstate question, Deadline& deadline) {
  const Ledger& ledger = copy.ledger;
  if (ledger.is_keeper() && !ledger.is_outranked() && ledger.version() == question.version) {
    co_return list_estate(copy, question.from);
  }
  if (copy.tree.parent() == ServerId::none) {
    co_return fail(copy.timed_out());
  }
  const peer::Ask::Body upward = question;
  co_return co_await copy.calls.ask_parent<peer::Estate>(upward, deadline, false).attempt();
}

Task<std::vector<UpdateId>> inherit_estate(Copy& heir, Deadline& deadline) {
  for (peer::FetchEstate question{heir.ledger.version()};;) {
    peer::Estate part = co_await fetch_estate(heir, question, deadline);
    if (heir.ledger.version() != question.version || heir.inbox.is_forked()) {
      co_return version_gone();
    }
    for (const peer::Settled& settled : part.requests) {
      heir.context.outcomes.inherit(heir.kid, settled);
    }
    if (!part.next) {
      co_return std::move(part.conflicts);
    }
    question.from = *part.next;
  }
}

}  // namespace khazana::core

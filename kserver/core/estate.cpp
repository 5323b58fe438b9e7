#include "kserver/core/estate.h"

#include <utility>

#include "kserver/core/copy.h"
#include "kserver/core/salvage.h"

namespace khazana::core {
namespace {

/// `resume` is the key of the next record, and outcomes come first.
peer::Estate list_estate(Copy& home, const std::string& resume) {
  const std::size_t most = home.context.options.tuning.catalog_objects;
  const Key outcomes(Table::outcome, home.kid);
  const Key marks(Table::salvaged, home.kid);
  const bool is_key = resume.size() == marks.bytes().size() + 2 * sizeof(std::uint64_t);
  const std::uint64_t high = is_key ? number_in(resume, 8) : 0;
  const std::uint64_t low = is_key ? number_in(resume) : 0;
  const bool past_outcomes = resume.starts_with(marks.bytes());

  peer::Estate estate;
  if (!past_outcomes) {
    estate.requests = home.context.outcomes.decided(home.kid, {ClientId{high}, low}, most + 1);
  }
  if (estate.requests.size() > most) {
    const RequestId next = estate.requests.back().request;
    estate.requests.pop_back();
    estate.resume = Key(outcomes).add(static_cast<std::uint64_t>(next.client)).add(next.number).bytes();
    return estate;
  }
  const auto visit = [&](std::string_view key, record::Count /*none*/) {
    if (estate.salvaged.size() == most) {
      estate.resume = key;
      return false;
    }
    estate.salvaged.push_back({Origin{number_in(key, 8)}, number_in(key)});
    return true;
  };
  home.context.disk.scan<record::Count>(past_outcomes ? Key(marks).add(high).add(low) : marks, marks.after_prefix(),
                                        visit);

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
    co_return list_estate(copy, question.resume);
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
    for (const UpdateId first : part.salvaged) {
      heir.context.disk.put(salvaged_key(heir.kid, first), record::Count{});
    }
    if (part.resume.empty()) {
      co_return std::move(part.conflicts);
    }
    question.resume = std::move(part.resume);
  }
}

}  // namespace khazana::core

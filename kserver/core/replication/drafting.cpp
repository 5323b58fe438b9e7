#include "kserver/core/replication/drafting.h"

#include <algorithm>
#include "kserver/core/storage/pieces.h"
#include "schema/rare_path.h"

namespace khazana::core {
namespace {

/// Two tries of one request need not have the same edits: a move of a folder lists its objects afresh.
bool makes_the_changes(const Proposal& proposal, const Commit& commit, const View& before) {
  Layer after(before);
  after.apply(proposal.update, proposal.payload, commit.version);
  return std::ranges::equal(after.changes(), commit.changes, [](const Change& a, const Change& b) {
    return a.object == b.object && a.ranges == b.ranges && a.info.has_value() == b.info.has_value();
  });
}

void draft_commits(CopyState& copy, Layer& draft, const peer::CommitBatch& batch) {
  for (const Commit& commit : batch.commits) {
    const Proposal* own = copy.find_proposal(commit.update, commit.request);
    const bool has_body = own != nullptr && commit.verbatim && own->update.lost.empty() &&
                          (commit.update.sequence != 0 || makes_the_changes(*own, commit, draft));
    if (has_body) {
      draft.apply(own->update, own->payload, commit.version);
    }
    for (const Change& change : commit.changes) {
      if (has_body) {
        draft.touch(change.object).info = change.info;
      } else {
        draft.apply(change);
      }
    }
    if (commit.metadata && commit.metadata->removed) {
      draft.remove_all();
    }
  }
}

void draft_catalog(Layer& draft, const std::string& from, const peer::Catalog& catalog, bool all_new) {
  const std::vector<Change>& listed = catalog.objects;
  const auto in_this_part = [&](const std::string& name) {
    return !catalog.more || (!listed.empty() && name <= listed.back().object);
  };
  std::vector<std::string> removed;
  draft.for_each_from(from, [&](NamedObject object) {
    const bool goes_on = in_this_part(object.name);
    if (goes_on && !std::ranges::binary_search(listed, object.name, {}, &Change::object)) {
      removed.push_back(std::move(object.name));
    }
    return goes_on;
  });
  for (std::string& name : removed) {
    draft.apply(Change{.object = std::move(name)});
  }
  for (const Change& change : listed) {
    const std::optional<ObjectInfo> known = all_new ? std::nullopt : draft.find(change.object);
    if (!known || !change.info || known->version != change.info->version) {
      draft.apply(change);
    }
  }
}

Task<> draft_summary(CopyState& copy, RpcClient& rpc, Layer& draft, const peer::CommitBatch& batch) {
  const std::uint64_t since = batch.summary->since;
  peer::Catalog catalog = batch.summary->catalog;
  for (std::string from;;) {
    draft_catalog(draft, from, catalog, since == 0);
    if (!catalog.more || catalog.objects.empty()) {
      co_return {};
    }
    rare_path<"apply: a catalog came in parts">();
    from = catalog.objects.back().object + '\0';
    const peer::RpcRequest::Body request = peer::FetchCatalog{batch.version.number, since, from};
    Deadline deadline(copy.context.now(), kBackgroundTimeout);
    catalog = co_await rpc.ask_parent<peer::Catalog>(request, deadline, false);
  }
}

}  // namespace

Task<> draft_batch(CopyState& copy, RpcClient& rpc, Layer& draft, const peer::CommitBatch& batch) {
  if (!batch.summary) {
    draft_commits(copy, draft, batch);
  } else if (!batch.summary->only_changes) {
    co_await draft_summary(copy, rpc, draft, batch);
  } else {
    for (const Change& change : batch.summary->catalog.objects) {
      draft.apply(change);
    }
  }
  for (const peer::Piece& piece : batch.pieces) {
    if (is_whole(piece) && copy.context.disk.has_room(piece.bytes.size())) {
      draft.supply(piece.object, to_run(piece, copy.context.bodies));
    }
  }
  co_return {};
}

}  // namespace khazana::core

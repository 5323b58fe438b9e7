#include "kserver/core/replication/drafting.h"

#include <algorithm>
#include <string>
#include <utility>
#include <vector>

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

/// Whether the copy has each object that an edit builds on.
bool has_objects_for(const CopyState& copy, const Update& update, const View& before) {
  const KnownNames* known = copy.content.known_names();
  return known == nullptr || std::ranges::all_of(update.edits, [&](const Edit& edit) {
           return edit.kind == EditKind::replace || edit.kind == EditKind::remove || edit.kind == EditKind::describe ||
                  known->contains(edit.object) || before.find(edit.object);
         });
}

class Drafter {
 public:
  Drafter(CopyState& copy, CatalogFetcher& fetcher, Draft& draft, const peer::CommitBatch& batch)
      : copy_(copy), fetcher_(fetcher), draft_(draft), batch_(batch) {}

  Task<> run() {
    if (is_catalog(batch_)) {
      co_await add_catalog();
    } else if (batch_.summary) {
      co_await add_changes(batch_.summary->catalog.objects);
    }
    for (const Commit& commit : batch_.commits) {
      co_await add_commit(commit);
    }
    for (const peer::Piece& piece : batch_.pieces) {
      if (is_whole(piece) && copy_.context.disk.has_room(piece.bytes.size())) {
        draft_.supply(piece.object, to_run(piece, copy_.context.bodies));
      }
      if (draft_.needs_pause()) {
        co_await draft_.pause();
      }
    }
    if (draft_.is_stored()) {
      co_await draft_.finish();
    }
    co_return {};
  }

 private:
  Task<> add_changes(const std::vector<Change>& changes) {
    for (const Change& change : changes) {
      draft_.apply(change);
      if (draft_.needs_pause()) {
        co_await draft_.pause();
      }
    }
    co_return {};
  }

  /// Applies the commit's update, if this copy has it, and so has the commit's body. Returns whether it did.
  Task<bool> apply_own_update(const Commit& commit) {
    const Proposal* own = copy_.find_proposal(commit.update, commit.request);
    if (own == nullptr || !commit.verbatim || !own->update.lost.empty() || has_folder_edit(own->update) ||
        !has_objects_for(copy_, own->update, draft_)) {
      co_return false;
    }
    const bool is_same_try = commit.update.sequence != 0;
    if (!Draft::is_large(copy_.context.content_services, draft_, own->update)) {
      if (!is_same_try && !makes_the_changes(*own, commit, draft_)) {
        co_return false;
      }
      draft_.apply(own->update, own->payload, commit.version);
      co_return true;
    }
    // Only a request with no data has its edits listed afresh.
    if (!is_same_try && own->payload.length() == 0) {
      co_return false;
    }
    const Proposal kept = *own;  // Its writer may stop waiting.
    co_await draft_.apply_in_slices(kept.update, kept.payload, commit.version);
    co_return true;
  }

  Task<> add_commit(const Commit& commit) {
    if (draft_.removes_all()) {
      co_return {};
    }
    if (commit.metadata && commit.metadata->removed) {
      draft_.remove_all();
      co_return {};
    }
    const bool has_body = co_await apply_own_update(commit);
    if (!has_body) {
      co_return co_await add_changes(commit.changes).attempt();
    }
    for (const Change& change : commit.changes) {
      draft_.set_info(change.object, change.info);
      if (draft_.needs_pause()) {
        co_await draft_.pause();
      }
    }
    co_return {};
  }

  Task<> add_catalog() {
    const peer::Summary& summary = *batch_.summary;
    if (summary.metadata.removed) {
      draft_.remove_all();
      co_return {};
    }
    peer::Catalog part = summary.catalog;
    for (std::string from;;) {
      std::string end = end_of(part, from);
      co_await add_part(part.objects, std::move(from), end);
      from = co_await next_to_fetch(std::move(end));
      if (from == end_of_names() || begins_partial_catalog(copy_, batch_)) {
        co_return {};
      }
      rare_path<"apply: a catalog came in parts">();
      const KnownNames* known = copy_.content.known_names();
      const CatalogFetcher::Need need{.many = known == nullptr || known->contains(from), .pace = kAhead};
      peer::FetchCatalog request{batch_.version.number, summary.since, from};
      Deadline deadline(copy_.context.now(), kBackgroundTimeout);
      part = co_await fetcher_.ask(std::move(request), need, deadline);
    }
  }

  /// Makes the draft's objects from `from` up to `end` those that are `listed`.
  Task<> add_part(const std::vector<Change>& listed, std::string from, std::string end) {
    while (from < end) {
      Listing own = draft_.scan(from, copy_.context.content_services.step());
      own.cut_at(end);
      for (NamedObject& object : own.objects) {
        if (!std::ranges::binary_search(listed, object.name, {}, &Change::object)) {
          draft_.apply(Change{.object = std::move(object.name)});
        }
      }
      from = std::move(own.end);
      co_await draft_.pause();
    }
    for (const Change& change : listed) {
      const std::optional<ObjectInfo> own = batch_.summary->since == 0 ? std::nullopt : draft_.find(change.object);
      if (!own || !change.info || own->version != change.info->version) {
        draft_.apply(change);
      }
      if (draft_.needs_pause()) {
        co_await draft_.pause();
      }
    }
    co_return {};
  }

  /// The first name from `from` on that the copy must bring up to date. On the way it forgets the records that a
  /// partial catalog has only because commits changed them, unless it holds their bytes.
  Task<std::string> next_to_fetch(std::string from) {
    const KnownNames* known = copy_.content.known_names();
    for (const std::string end = known == nullptr ? from : known->first_known(from); from < end;) {
      Listing own = draft_.scan(from, copy_.context.content_services.step());
      own.cut_at(end);
      for (NamedObject& object : own.objects) {
        if (copy_.content.holds_any_of(object.name)) {
          co_return std::move(object.name);
        }
        rare_path<"catalog: a record that nobody had used was forgotten">();
        draft_.apply(Change{.object = std::move(object.name)});
      }
      from = std::move(own.end);
      co_await draft_.pause();
    }
    co_return from;
  }

  CopyState& copy_;
  CatalogFetcher& fetcher_;
  Draft& draft_;
  const peer::CommitBatch& batch_;
};

}  // namespace

bool begins_partial_catalog(const CopyState& copy, const peer::CommitBatch& batch) {
  // A directory is always fetched whole: a takeover finds regions by their names, and must not lose any.
  return !copy.log.exists() && is_catalog(batch) && batch.summary->catalog.more && batch.size &&
         batch.summary->metadata.kind == RegionKind::bundle;
}

Task<> draft_batch(CopyState& copy, CatalogFetcher& fetcher, Draft& draft, const peer::CommitBatch& batch) {
  Drafter drafter(copy, fetcher, draft, batch);
  co_return co_await drafter.run().attempt();
}

}  // namespace khazana::core

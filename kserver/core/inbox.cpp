#include "kserver/core/inbox.h"

#include <algorithm>
#include <utility>

#include "kserver/core/copy.h"
#include "kserver/core/salvage.h"
#include "schema/interval_map.h"

namespace khazana::core {
namespace {

/// Fetches in flight for one copy's bodies.
constexpr std::size_t kFetchers = 16;

/// Two tries of one request need not have the same edits: a move of a folder lists its objects afresh.
bool makes_the_changes(const Proposal& proposal, const Commit& commit, const View& before) {
  Layer after(before);
  after.apply(proposal.update, proposal.payload, commit.version);
  return std::ranges::equal(after.changes(), commit.changes, [](const Change& a, const Change& b) {
    return a.object == b.object && a.ranges == b.ranges && a.info.has_value() == b.info.has_value();
  });
}

}  // namespace

void Inbox::on_attached(const peer::Accept& accept) {
  const Version own = copy_.ledger.version();
  told_ = {own.number};
  const std::uint64_t shared =
      last_shared_commit(copy_.ledger.epochs(), own.number, accept.epochs, accept.version.number);
  if (shared < own.number) {
    forked_after_ = shared;
    copy_.tree.dismiss_children();
  }
}

void Inbox::on_detached() {
  draining_.reset();
  waiting_.clear();
  forked_after_.reset();
  urged_ = 0;
}

bool Inbox::follows_on(const peer::Advance& advance) const {
  const Version last = waiting_.empty() ? copy_.ledger.version() : waiting_.back().advance.version;
  if (advance.summary) {
    return advance.version.number > (is_forked() ? 0 : last.number);
  }
  std::uint64_t number = last.number;
  return std::ranges::all_of(advance.commits,
                             [&](const Commit& commit) { return commit.version.number == ++number; }) &&
         advance.version == (advance.commits.empty() ? last : advance.commits.back().version);
}

void Inbox::on_advance(peer::Advance advance) {
  if (!follows_on(advance)) {
    return copy_.tree.leave_parent();
  }
  copy_.freshness.hold();
  const bool behind = advance.behind;
  const bool is_news = advance.summary || !advance.commits.empty();
  if (is_news) {
    waiting_.push_back({std::move(advance)});
  }
  copy_.freshness.set_parent_behind(behind);
  if (is_news) {
    waiting_.back().fresh = copy_.freshness.received_as_of();
    if (!draining_ || draining_->done()) {
      draining_.reset();
      draining_.emplace(drain());
    }
  }
}

void Inbox::urge(std::uint64_t commit) {
  if (commit > urged_) {
    urged_ = commit;
    copy_.wake();
  }
}

bool Inbox::changes_head() const {
  return std::ranges::any_of(waiting_, [&](const Received& each) {
    const peer::Advance& advance = each.advance;
    return advance.summary
               ? advance.summary->head.commit != copy_.ledger.head().commit
               : std::ranges::any_of(advance.commits, [](const Commit& commit) { return commit.head.has_value(); });
  });
}

void Inbox::settle() {
  if (copy_.tree.parent() == ServerId::none || is_forked()) {
    return;
  }
  peer::Applied applied{copy_.ledger.version().number, copy_.content.pinned()};
  if (applied.commit != told_.commit || applied.pinned != told_.pinned) {
    told_ = applied;
    copy_.send(copy_.tree.parent(), std::move(applied));
  }
}

Task<> Inbox::drain() {
  while (!waiting_.empty()) {
    const Status applied = co_await apply_waiting().attempt();
    if (!applied) {
      // The parent can no longer read that version. It can read the one that a probe brings.
      copy_.refresher.seek(copy_.context.now());
      co_await copy_.pause_after_failure();
    }
  }
  co_return {};
}

Task<> Inbox::apply_waiting() {
  Layer draft(copy_.content);
  const std::size_t advances = waiting_.size();
  auto each = waiting_.begin();
  std::uint64_t commit = 0;
  for (std::size_t i = 0; i < advances; ++i, ++each) {
    if (each->advance.summary) {
      co_await draft_summary(draft, each->advance);
    } else {
      draft_commits(draft, each->advance);
    }
    commit = each->advance.version.number;
  }
  if (copy_.ledger.exists() && waits_for_bodies()) {
    co_await fetch_bodies(draft, commit);
  }
  install(draft, advances);
  co_return {};
}

void Inbox::draft_commits(Layer& draft, const peer::Advance& advance) {
  for (const Commit& commit : advance.commits) {
    const Proposal* own =
        commit.update.sequence != 0 ? copy_.tentative.find(commit.update) : copy_.writes.find(commit.request);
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
    if (commit.head && commit.head->removed) {
      draft.remove_all();
    }
  }
  for (const peer::Piece& piece : advance.pieces) {
    if (is_whole(piece) && copy_.context.disk.has_room(piece.bytes.size())) {
      draft.supply(piece.object, to_run(piece, copy_.context.bodies));
    }
  }
}

Task<> Inbox::draft_summary(Layer& draft, const peer::Advance& advance) {
  const std::uint64_t since = advance.summary->since;
  peer::Catalog catalog = advance.summary->catalog;
  for (std::string from;;) {
    draft_catalog(draft, from, catalog, since == 0);
    if (!catalog.more || catalog.objects.empty()) {
      co_return {};
    }
    from = catalog.objects.back().object + '\0';
    const peer::Ask::Body question = peer::FetchCatalog{advance.version.number, since, from};
    Deadline deadline(copy_.context.now(), kBackgroundPatience);
    catalog = co_await copy_.calls.ask_parent<peer::Catalog>(question, deadline, false);
  }
}

void Inbox::draft_catalog(Layer& draft, const std::string& from, const peer::Catalog& catalog, bool all_new) {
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

bool Inbox::waits_for_bodies() {
  const bool urgent = urged_ > copy_.ledger.version().number || changes_head();
  return copy_.policy().visibility(urgent) == policies::Visibility::with_bodies;
}

std::list<Inbox::Wanted> Inbox::wanted_bodies(const Layer& draft) const {
  std::list<Wanted> wanted;
  for (const auto& [name, object] : draft.objects()) {
    RangeSet missing;
    for (const Run& run : object.runs.within(kEverything)) {
      if (!run.data) {
        missing.add(run.range);
      }
    }
    for (const Range range : missing.within()) {
      for (const Range part : copy_.pages.followed_parts(name, range)) {
        wanted.push_back({name, part});
      }
    }
  }
  return wanted;
}

Task<> Inbox::fetch_bodies(Layer& draft, std::uint64_t commit) {
  std::list<Wanted> wanted = wanted_bodies(draft);
  std::list<Task<>> fetchers;
  while (fetchers.size() < kFetchers && !wanted.empty()) {
    fetchers.push_back(fetch_some(draft, commit, wanted));
  }
  while (!fetchers.empty() && waits_for_bodies()) {
    const auto finished = std::ranges::find_if(fetchers, [](const Task<>& fetcher) { return fetcher.done(); });
    if (finished == fetchers.end()) {
      const Future<bool> changed = copy_.changed.next();
      co_await changed.until(Time::max());
    } else {
      co_await std::move(*finished);
      fetchers.erase(finished);
    }
  }
  co_return {};
}

Task<> Inbox::fetch_some(Layer& draft, std::uint64_t commit, std::list<Wanted>& wanted) {
  const std::uint64_t most = copy_.context.options.tuning.fetch_bytes;
  Status status;
  while (status && !wanted.empty() && copy_.context.disk.has_room(most)) {
    Wanted& next = wanted.front();
    const std::string object = next.object;
    const Range range = overlap(next.range, {0, next.range.begin + most});
    next.range.begin = range.end;
    if (next.range.empty()) {
      wanted.pop_front();
    }
    Deadline deadline(copy_.context.now(), kBackgroundPatience);
    Result<std::vector<peer::Piece>> pieces = co_await copy_.pages.fetch(commit, object, range, deadline).attempt();
    if (!pieces) {
      // Damage at the home does not pass, and must not hold back all later commits.
      status = pieces.error().code == ErrorCode::failed ? Status() : fail(pieces.error());
      continue;
    }
    for (const peer::Piece& piece : *pieces) {
      draft.supply(object, to_run(piece, copy_.context.bodies));
    }
    // A run of zeros comes whole, however long it is.
    const Range last = pieces->back().range;
    if (!wanted.empty() && wanted.front().object == object && wanted.front().range.begin < last.end) {
      wanted.front().range.begin = last.end;
      wanted.remove_if([](const Wanted& each) { return each.range.empty(); });
    }
  }
  copy_.wake();
  co_return status;
}

void Inbox::install(const Layer& draft, std::size_t advances) {
  const std::optional<std::uint64_t> forked_after = std::exchange(forked_after_, std::nullopt);
  std::vector<Proposal> salvaged;
  if (forked_after) {
    salvaged = salvage(copy_, *forked_after);
    copy_.content.disown_snapshots();
    copy_.change_origin();
  }
  copy_.begin_advance(draft);
  for (; advances > 0; --advances, waiting_.pop_front()) {
    peer::Advance& advance = waiting_.front().advance;
    if (std::optional<peer::Summary>& summary = advance.summary) {
      copy_.ledger.skip_to(advance.version, std::move(summary->head), std::move(summary->epochs), summary->committed);
    }
    for (const Commit& commit : advance.commits) {
      copy_.ledger.append(commit);
    }
    copy_.freshness.raise(waiting_.front().fresh);
  }
  for (Proposal& proposal : salvaged) {
    copy_.store_new_tentative(std::move(proposal), {});
    copy_.exchange.publish();
  }
  copy_.end_advance();
}

}  // namespace khazana::core

#include "kserver/core/replication/apply_queue.h"

#include <algorithm>
#include <iterator>
#include <utility>

#include "khazana/limits.h"
#include "kserver/core/region/copy.h"
#include "kserver/core/replication/drafting.h"
#include "kserver/core/replication/salvage.h"

namespace khazana::core {
namespace {

/// Later advances wait undrafted, so that they cannot go on replacing the bodies of these for ever.
constexpr std::ptrdiff_t kMostDrafted = 16;

/// Of as much of `range` as one read takes.
bool holds_start_of(const View& view, const std::string& object, Range range) {
  const std::optional<ObjectInfo> info = view.find(object);
  range = overlap(
      range, {0, std::min(info ? info->size : 0, std::min(range.begin, limits::kRegionBytes) + limits::kReadBytes)});
  return range.empty() ||
         std::ranges::all_of(view.runs(object, range), [](const Run& run) { return run.data.has_value(); });
}

}  // namespace

Inbox::Inbox(Copy& copy)
    : copy_(copy), bodies_(copy, [this](const peer::Piece& piece, std::uint64_t commit) { supply(piece, commit); }) {}

void Inbox::on_attached(const peer::Accept& accept) {
  const Version own = copy_.ledger.version();
  told_ = {own.number};
  const std::uint64_t shared =
      last_shared_commit(copy_.ledger.epochs(), own.number, accept.epochs, accept.version.number);
  if (shared < own.number) {
    forked_after_ = shared;
    bodies_.clear();
    copy_.tree.dismiss_children();
  }
}

void Inbox::on_detached() {
  drafting_.reset();
  bodies_.keep_only_visible();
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

bool Inbox::knows(Version version) const {
  return (!is_forked() && copy_.ledger.contains(version)) ||
         std::ranges::any_of(waiting_, [&](const Received& each) { return each.advance.version == version; });
}

void Inbox::on_advance(peer::Advance advance) {
  if (!follows_on(advance)) {
    return copy_.tree.leave_parent();
  }
  note_freshness(copy_.freshness.received_as_of());
  const bool behind = advance.behind;
  // It was sent after the last Ping that the parent has answered.
  const Time sent = copy_.links.find(copy_.tree.parent())->alive_at();
  const Duration age = std::clamp(advance.age, Duration::zero(), -kLongAgo.time_since_epoch());
  const bool is_news = advance.summary || !advance.commits.empty();
  if (is_news) {
    waiting_.push_back({std::move(advance)});
  }
  copy_.freshness.set_parent_behind(behind);
  note_freshness(
      std::max(copy_.freshness.received_as_of(), std::max(sent, kLongAgo) - age - policies::drift_allowance(age)));
  if (is_news && (!drafting_ || drafting_->done())) {
    drafting_.reset();
    drafting_.emplace(draft_all());
  }
}

void Inbox::on_behind() {
  note_freshness(copy_.freshness.received_as_of());
  copy_.freshness.set_parent_behind(true);
}

void Inbox::note_freshness(Time fresh) {
  if (waiting_.empty()) {
    copy_.freshness.raise(fresh);
  } else {
    waiting_.back().fresh = std::max(waiting_.back().fresh, fresh);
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

Task<> Inbox::draft_all() {
  for (;;) {
    const auto next = std::ranges::find(waiting_, false, &Received::drafted);
    if (next == waiting_.end()) {
      co_return {};
    }
    if (std::distance(waiting_.begin(), next) >= kMostDrafted && !bodies_.is_stuck()) {
      const Future<bool> changed = copy_.changed.next();
      co_await changed.until(Time::max());
      continue;
    }
    const View& below = next == waiting_.begin() ? static_cast<const View&>(copy_.content) : *std::prev(next)->draft;
    next->draft = std::make_unique<Layer>(below);
    const Status drafted = co_await draft_advance(copy_, *next->draft, next->advance).attempt();
    if (!drafted) {
      co_await copy_.pause_after_failure();
      continue;
    }
    if (is_forked() && next == waiting_.begin()) {
      keep_shared_bytes(copy_, *next->draft, *forked_after_);
    }
    next->drafted = true;
    bodies_.add(*next->draft, next->advance.version, wants_bodies());
    show_what_is_due();
    copy_.wake();
  }
}

bool Inbox::wants_bodies() {
  return copy_.ledger.exists() && (copy_.attributes().prefetch != Prefetch::off || waits_for_bodies(false));
}

void Inbox::follow(const std::string& object, Range range) {
  const auto undrafted = std::ranges::find(waiting_, false, &Received::drafted);
  const auto first = std::find_if(waiting_.begin(), undrafted, [&](const Received& each) {
    const Layer::Object* changed = each.draft->touched(object);
    return changed != nullptr &&
           std::ranges::any_of(changed->runs.within(range), [](const Run& run) { return !run.data; });
  });
  if (first != undrafted && wants_bodies()) {
    bodies_.add_late(object, std::prev(undrafted)->draft->find(object).value_or(ObjectInfo{}), range,
                     first->advance.version.number);
    copy_.wake();
  }
}

void Inbox::supply(const peer::Piece& piece, std::uint64_t commit) {
  // These bytes are the same in every version from the one that wrote them up to `commit`.
  const Run run = to_run(piece, copy_.context.bodies);
  for (Received& each : waiting_) {
    if (const std::uint64_t number = each.advance.version.number;
        each.drafted && run.stamp.commit <= number && number <= commit) {
      each.draft->supply(piece.object, run);
    }
  }
  const std::optional<ObjectInfo> info = copy_.content.find(piece.object);
  if (is_forked() || run.stamp.commit > copy_.ledger.version().number || !info || info->rewritten > commit) {
    return;
  }
  for (const Run& held : copy_.content.runs(piece.object, overlap(run.range, {0, info->size}))) {
    if (!held.data) {
      copy_.content.keep(*copy_.content.snapshot(), piece.object, run.part(held.range));
      copy_.note_held(piece.object, piece.bytes.empty() ? Range{} : held.range, Cache::Use::arrival);
    }
  }
}

bool Inbox::is_urgent() const { return urged_ > copy_.ledger.version().number || changes_head(); }

bool Inbox::waits_for_bodies(bool urgent) {
  return copy_.policy().visibility(urgent) == policies::Visibility::with_bodies;
}

std::size_t Inbox::count_whole() const {
  std::size_t whole = 0;
  std::size_t count = 0;
  std::uint64_t needed = 0;
  for (const Received& each : waiting_) {
    const std::uint64_t commit = each.advance.version.number;
    if (!each.drafted || bodies_.awaits(commit)) {
      break;
    }
    ++count;
    needed = std::max(needed, bodies_.replaced_by(commit));
    whole = needed <= commit ? count : whole;
  }
  return whole;
}

void Inbox::show_what_is_due() {
  while (!waiting_.empty() && waiting_.front().drafted && !copy_.search.holds_still()) {
    const std::size_t whole = count_whole();
    if (whole == 0 && waits_for_bodies(is_urgent())) {
      return;
    }
    install(std::max<std::size_t>(whole, 1));
  }
}

void Inbox::show_waiting_body(const std::string& object, Range range) {
  if (waiting_.empty() || is_forked() || copy_.tree.cut_off_since() || copy_.search.holds_still() ||
      holds_start_of(copy_.content, object, range)) {
    return;
  }
  std::size_t count = 0;
  for (auto each = waiting_.begin(); each != waiting_.end() && each->drafted; ++each) {
    ++count;
    if (each->draft->objects().contains(object) && holds_start_of(*each->draft, object, range)) {
      return waits_for_bodies(true) ? void() : install(count);
    }
  }
}

std::vector<Proposal> Inbox::save_from_loss() {
  const std::optional<std::uint64_t> forked_after = std::exchange(forked_after_, std::nullopt);
  std::vector<Proposal> salvaged;
  if (forked_after) {
    salvaged = salvage(copy_, *forked_after);
    copy_.content.disown_snapshots();
    copy_.change_origin();
  }
  const std::optional<peer::Summary>& summary = waiting_.front().advance.summary;
  if (summary && !summary->only_changes && may_owe_bytes(copy_.context.self(), summary->head)) {
    const std::uint64_t shared = forked_after.value_or(copy_.ledger.version().number);
    std::ranges::move(salvage_owed(copy_, *waiting_.front().draft, shared), std::back_inserter(salvaged));
  }
  return salvaged;
}

void Inbox::install(std::size_t advances) {
  std::vector<Proposal> salvaged = save_from_loss();
  for (; advances > 0; --advances, waiting_.pop_front()) {
    peer::Advance& advance = waiting_.front().advance;
    copy_.begin_advance(*waiting_.front().draft);
    if (std::optional<peer::Summary>& summary = advance.summary) {
      copy_.ledger.skip_to(advance.version, std::move(*summary));
    }
    for (const Commit& commit : advance.commits) {
      copy_.ledger.append(commit);
    }
    copy_.freshness.raise(waiting_.front().fresh);
    copy_.feed.on_commits_waited(advance.waited);
  }
  if (!waiting_.empty() && waiting_.front().draft) {
    waiting_.front().draft->rest_on(copy_.content);
  }
  bodies_.on_visible(copy_.ledger.version().number);
  // A folder from before its server was the home has neither the bytes nor the outcomes of that time.
  if (const Head& head = copy_.ledger.head();
      copy_.ledger.is_keeper() && !copy_.ledger.is_outranked() && !head.removed) {
    copy_.ledger.note_rival({head.forced, head.moved + 1});
  }
  for (Proposal& proposal : salvaged) {
    copy_.store_new_tentative(std::move(proposal), {});
    copy_.exchange.hasten();
  }
  copy_.end_advance();
}

std::optional<Time> Inbox::settle() {
  show_what_is_due();
  // What someone is waiting for does not travel in the background.
  const bool background = copy_.attributes().prefetch == Prefetch::background && (waiting_.empty() || !is_urgent());
  const std::optional<Time> next = bodies_.settle(background);
  show_what_is_due();
  report();
  return next;
}

void Inbox::report() {
  if (copy_.tree.parent() == ServerId::none || is_forked()) {
    return;
  }
  peer::Applied applied{copy_.ledger.version().number, copy_.content.pinned()};
  if (applied.commit != told_.commit || applied.pinned != told_.pinned) {
    told_ = applied;
    copy_.send(copy_.tree.parent(), std::move(applied));
  }
}

}  // namespace khazana::core
